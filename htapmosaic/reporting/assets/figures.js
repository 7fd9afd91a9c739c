// Numbers as people read them. None has fewer than three digits, however small it is.

const FLUX_UNIT = "kg m⁻² s⁻¹";
const MINUS = "−", GAP_SIGN = "†";

const numberFormats = new Map();
function figure(value, digits = 4) {
  if (value === 0) return "0";
  if (!numberFormats.has(digits)) {
    const options = { minimumSignificantDigits: digits, maximumSignificantDigits: digits };
    numberFormats.set(digits, new Intl.NumberFormat("en", options));
  }
  const isTiny = Math.abs(value) < 1e-4;
  return (isTiny ? value.toExponential(digits - 1) : numberFormats.get(digits).format(value)).replaceAll("-", MINUS);
}

// For a column of one unit, in which large figures keep all their whole digits.
const amount = (value) => figure(value, Math.max(4, Math.round(Math.abs(value)).toString().length));

function massUnit(kg) {
  const unit = DATA.mass_units.find(([, size]) => Math.abs(kg) >= size * 0.99995);
  const [name, size] = unit ?? DATA.mass_units.at(-1);
  return { name, size };
}
function mass(kg) {
  const { name, size } = massUnit(kg);
  return kg === 0 ? "0" : `${figure(kg / size)} ${name}`;
}

const signed = (value, text) => (value > 0 ? "+" : "") + text;
const percent = (part) => (Number.isFinite(part) ? `${figure(100 * part, 3)} %` : "–");
const wholePercent = (value) => (value < 0.5 ? "<1 %" : value >= 99.5 ? ">99 %" : `${Math.round(value)} %`);
const powerOfTen = (exponent) =>
  `10${[...String(exponent)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("")}`;

function angle(degrees, letters, decimals) {
  const own = Number((degrees > 180 ? degrees - 360 : degrees < -180 ? degrees + 360 : degrees).toFixed(decimals));
  return own % 180 ? `${Math.abs(own)}° ${letters[own < 0 ? 1 : 0]}` : `${Math.abs(own)}°`;
}
const position = ({ lon, lat }, decimals) => `${angle(lat, "NS", decimals)}, ${angle(lon, "EW", decimals)}`;

// `parts` are pairs of a name and its per cent. One that has it all needs no figure.
const sharesInWords = (parts) => (parts.length === 1 ? parts[0][0] :
  [...parts].sort((a, b) => b[1] - a[1]).map(([name, value]) => `${name} ${wholePercent(value)}`).join(", "));

function listing(names, most = 4) {
  return names.length > most ? `${names.slice(0, most).join(", ")} and ${names.length - most} more` : names.join(", ");
}

// A round number for the end of an axis.
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * decade >= value * 0.9999);
}
