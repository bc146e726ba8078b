// Reads the arrays that packing.py writes.

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

async function inflate({ step, chunk, chunks }, length) {
  // Times need double precision; only signals are long enough for memory to matter.
  const values = new (length > 2e6 ? Float32Array : Float64Array)(length);
  for (const [index, text] of chunks.entries()) {
    const stream = new Blob([bytesOf(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const part = values.subarray(index * chunk, (index + 1) * chunk);
    for (let i = 0, level = 0; i < part.length; i++) {
      let code = 0;
      for (let at = planes.length - part.length + i; at >= 0; at -= part.length) code = code * 256 + planes[at];
      level += code % 2 ? (code - 1) / 2 : -code / 2;
      part[i] = code ? level * step : NaN;
    }
  }
  return values;
}

// JSON from the page, with every array in it as a typed array, or a list of them for a matrix.
async function unpacked(tree) {
  if (tree === null || typeof tree !== "object") return tree;
  if (!["packed", "f4", "f8"].includes(tree.dtype)) {
    for (const key of Object.keys(tree)) {
      if (typeof tree[key] === "object") tree[key] = await unpacked(tree[key]);
    }
    return tree;
  }
  const [rows, columns] = tree.shape.split(",").map(Number);
  const values =
    tree.dtype === "packed"
      ? await inflate(tree, rows * (columns ?? 1))
      : new (tree.dtype === "f4" ? Float32Array : Float64Array)(bytesOf(tree.bdata).buffer);
  if (columns === undefined) return values;
  return Array.from({ length: rows }, (_, row) => values.subarray(row * columns, (row + 1) * columns));
}

const contents = new Map();

// The JSON inside an element, read once.
function contentOf(element) {
  if (!contents.has(element)) {
    contents.set(element, unpacked(JSON.parse(element.querySelector("script").textContent)));
  }
  return contents.get(element);
}
