// Reads the arrays that packing.py wrote.

async function unpack(text, Kind = Uint8Array) {
  const letters = atob(text), deflated = new Uint8Array(letters.length);
  for (let n = 0; n < letters.length; n++) deflated[n] = letters.charCodeAt(n);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  if (Kind === Uint8Array) return planes;
  const numbers = new Kind(planes.length / Kind.BYTES_PER_ELEMENT);
  for (let plane = 0; plane < Kind.BYTES_PER_ELEMENT; plane++) {
    const start = plane * numbers.length;
    for (let n = 0; n < numbers.length; n++) numbers[n] |= planes[start + n] << (8 * plane);
  }
  return numbers;
}

async function unpackSteps(text) {
  const steps = await unpack(text, Uint32Array), numbers = new Int32Array(steps.length);
  for (let n = 0, last = 0; n < steps.length; n++) {
    numbers[n] = last += steps[n] & 1 ? -(steps[n] + 1) / 2 : steps[n] / 2;
  }
  return numbers;
}

// A byte is 0 for nothing. Otherwise its low seven bits count steps up a logarithmic scale
// from the decade `lowest`, and its high bit is the minus sign.
async function unpackFlux({ lowest, step, bytes }) {
  const values = Float64Array.from({ length: 256 }, (_, byte) =>
    byte & 127 ? (byte & 128 ? -1 : 1) * 10 ** (lowest + ((byte & 127) - 1) * step) : 0);
  return { values, bytes: await unpack(bytes) };
}

// Gives each block's largest source, and `at(block)`: pairs of a source and its per cent.
async function unpackShares(stored, flux) {
  const sources = await Promise.all(stored.map(async (own) => ({ ...own, percents: await unpack(own.percents) })));
  const filledBlocks = [];
  flux.bytes.forEach((byte, block) => byte && filledBlocks.push(block));
  const winners = new Uint16Array(flux.bytes.length), most = new Uint8Array(filledBlocks.length);
  for (const { source, first, percents } of sources) {
    for (let n = 0; n < percents.length; n++) {
      if (percents[n] <= most[first + n]) continue;
      most[first + n] = percents[n];
      winners[filledBlocks[first + n]] = source;
    }
  }
  function at(block) {
    const rank = filledBlocks.indexOf(block);
    return sources.map((own) => [own.source, own.percents[rank - own.first] - 1]).filter(([, value]) => value >= 0);
  }
  return { winners, at };
}
