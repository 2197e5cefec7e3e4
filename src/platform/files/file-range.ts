// Reads a range of bytes in an open file, such as the archive inside an executable.
import { readSync, writeSync } from "node:fs";

/** A stretch of an open file. Reads name their position, so any number of ranges can share a descriptor. */
export interface FileRange {
  fd: number;
  offset: number;
  size: number;
}

const CHUNK_SIZE = 1 << 20;

/** The range's bytes; fewer if the file ends before it does. */
export function readRange({ fd, offset, size }: FileRange): Buffer {
  const buffer = Buffer.allocUnsafe(size);
  return buffer.subarray(0, fill(fd, buffer, offset));
}

/** The range in pieces that share one buffer, so each must be used before the next is asked for. */
export function* chunksOf({ fd, offset, size }: FileRange): Generator<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.min(size, CHUNK_SIZE));
  for (let done = 0; done < size; ) {
    const count = fill(fd, buffer.subarray(0, Math.min(buffer.length, size - done)), offset + done);
    if (count === 0) return;
    done += count;
    yield buffer.subarray(0, count);
  }
}

/** Writes every byte, at `position` or else where the file stands. One `write` may take only a part. */
export function writeAll(fd: number, bytes: Uint8Array, position?: number): void {
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(fd, bytes, done, bytes.length - done, position === undefined ? null : position + done);
  }
}

function fill(fd: number, buffer: Buffer, position: number): number {
  let done = 0;
  while (done < buffer.length) {
    const count = readSync(fd, buffer, done, buffer.length - done, position + done);
    if (count === 0) break;
    done += count;
  }
  return done;
}
