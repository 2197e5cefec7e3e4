// Messages over a pipe: each is its length in four bytes, then its structured clone. Unlike JSON, that carries bytes,
// big integers and infinity as they are.
import type { Readable } from "node:stream";
import { deserialize, serialize } from "node:v8";

const HEADER = 4;

export function toFrame(message: unknown): Buffer {
  const body = serialize(message);
  const header = Buffer.allocUnsafe(HEADER);
  header.writeUInt32BE(body.length);
  return Buffer.concat([header, body]);
}

/** The messages of a stream. One that its end cuts short is dropped. */
export async function* messagesOf<Message>(stream: Readable): AsyncGenerator<Message, undefined> {
  let chunks: Buffer[] = [];
  let size = 0;
  let needed = HEADER;
  for await (const chunk of stream) {
    chunks.push(chunk);
    size += chunk.length;
    while (size >= needed) {
      const held = Buffer.concat(chunks);
      const end = HEADER + held.readUInt32BE();
      const isWhole = size >= end;
      chunks = [isWhole ? held.subarray(end) : held];
      [size, needed] = isWhole ? [size - end, HEADER] : [size, end];
      if (isWhole) yield deserialize(held.subarray(HEADER, end));
    }
  }
}
