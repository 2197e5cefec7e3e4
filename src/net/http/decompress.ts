// Undoes a reply's Content-Encoding.
import { pipeline, type Transform } from "node:stream";

type Chunks = AsyncIterable<Buffer>;
type Zlib = typeof import("node:zlib");

/** Each is shown the body's first two bytes. */
const DECODERS = new Map<string, (zlib: Zlib, start: Buffer) => Transform>([
  ["gzip", (zlib) => zlib.createUnzip()],
  ["x-gzip", (zlib) => zlib.createUnzip()],
  // The standard asks for zlib's wrapper around the data, and some servers leave it out.
  ["deflate", (zlib, start) => (hasWrapper(start) ? zlib.createUnzip() : zlib.createInflateRaw())],
  ["br", (zlib) => zlib.createBrotliDecompress()],
  ["zstd", (zlib) => zlib.createZstdDecompress()],
]);

/** A name that is no compression, such as the `utf-8` that some servers put there, changes nothing. */
export function decompressed(body: Chunks, encodings: readonly string[]): Chunks {
  return encodings
    .flatMap((list) => list.toLowerCase().split(/\s*,\s*/))
    .reduceRight((chunks, name) => {
      const create = DECODERS.get(name);
      return create
        ? decode(chunks, (start) => create(process.getBuiltinModule("node:zlib"), start))
        : chunks;
    }, body);
}

async function* decode(chunks: Chunks, createDecoder: (start: Buffer) => Transform): Chunks {
  const source = chunks[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < 2) {
    const next = await source.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  // The reply to a HEAD, a 204 and a 304 name the encoding of a body that they do not have.
  if (start.length === 0) return;
  const decoder = createDecoder(start);
  decoder.write(start);
  // A failure on either side reaches the reader through the decoder.
  pipeline({ [Symbol.asyncIterator]: () => source }, decoder, () => {});
  yield* decoder;
}

function hasWrapper([first = 0, second = 0]: Buffer): boolean {
  const isZlib = (first & 0x0f) === 8 && (first * 256 + second) % 31 === 0;
  return isZlib || (first === 0x1f && second === 0x8b);
}
