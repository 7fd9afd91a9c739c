// What a filter's words stand for. Codes, names and groups mean what they do in `totals --country`.

const SOURCE_PREFIX = "source:";

// As in countries/names.py: case, accents, punctuation and "the" do not count.
const folded = (text) => (text.toLowerCase().replaceAll("&", " and ").normalize("NFKD").replace(/\p{M}/gu, "")
  .match(/[\p{L}\p{N}]+/gu) ?? []).filter((word) => word !== "the").join("");

const positionsOf = (items, fits) => items.flatMap((item, n) => (fits(item) ? [n] : []));
const inPlaces = (places) => {
  const own = new Set(places);
  return (row) => own.has(row.place) || own.has(countryOf(row.place));
};

// One country, region or group, if the words are all of its code or of one of its names.
function exactMatch(words) {
  const placeWith = (names) => DATA.places.findIndex((place) => names(place).some((name) => folded(name) === words));
  const group = DATA.groups.find(({ name }) => folded(name) === words), coded = placeWith((place) => [place.code]);
  if (group && coded < 0) {
    const [places, ships] = [new Set(group.places), new Set(group.ships)];
    const shipNote = group.places.join() === group.ships.join() ? "" : ` It has ${ships.size ? "all" : "no"} international ships.`;
    return {
      takes: (row) => (row.ship ? ships : places).has(row.place),
      about: `The group ${group.name}: ${listing(distinct(group.places.map((place) => DATA.places[countryOf(place)].code)))}.${shipNote}`,
    };
  }
  const place = coded < 0 ? placeWith((own) => [own.name, ...own.aliases]) : coded;
  if (place < 0) return null;
  return { takes: inPlaces([place]), about: countryOf(place) === place ? "" : `Only ${placeName(place)} is counted.` };
}

// Gives `takes(row)`, a sentence `about` it, and perhaps `instead`: another filter that may be meant.
function chosenFilter() {
  const text = (state.get("filter") ?? "").trim(), isOfSources = text.toLowerCase().startsWith(SOURCE_PREFIX);
  const bare = isOfSources ? text.slice(SOURCE_PREFIX.length) : text, words = folded(bare);
  if (!text) return { takes: () => true, about: "" };
  const fits = (name) => (words ? folded(name).includes(words) : name.includes(bare));
  const sources = positionsOf(DATA.sources, ({ name, inventory, title }) => [name, inventory, title].some(fits));
  const served = rowsOf("kept").filter((row) => sources.includes(row.source)).map((row) => countryOf(row.place));
  const aboutSources = `countries with mass from ${listing(sources.map((source) => DATA.sources[source].name))}`;
  const exact = words && !isOfSources && exactMatch(words);
  const isNamed = (source) => [source.name, ...source.inventory.split("-")].some((name) => folded(name) === words);
  if (exact) return { ...exact, instead: DATA.sources.some(isNamed) && { filter: SOURCE_PREFIX + text, about: aboutSources } };
  const places = isOfSources ? [] : positionsOf(DATA.places, ({ code, name, aliases }) => [code, name, ...aliases].some(fits));
  return {
    takes: inPlaces([...places.map(countryOf), ...served]),
    about: served.length ? `${places.length ? "Also the" : "The"} ${aboutSources}.` : "",
  };
}

function setUpFilter() {
  const field = byId("filter");
  field.oninput = () => change({ filter: field.value }, { passing: true });
  watch([...CHOICE, "filter"], () => {
    const { about, instead } = chosenFilter();
    if (field.value !== (state.get("filter") ?? "")) field.value = state.get("filter") ?? "";
    byId("about-filter").replaceChildren(`${about} `,
      instead ? button(`Show the ${instead.about} instead`, () => change({ filter: instead.filter }), { class: "link" }) : "");
  });
}
