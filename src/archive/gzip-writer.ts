// Writes gzip quickly and reproducibly. Blocks are compressed in parallel on the thread pool and joined into one
// ordinary stream. The header is written here, because zlib's own differs between operating systems.
import { promisify } from "node:util";
import { constants, deflateRaw, deflateRawSync } from "node:zlib";
import { crc32 } from "../platform/files/checksums.ts";
import { writeAll } from "../platform/files/file-range.ts";

const HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255]);
const EMPTY_FINAL_BLOCK = [3, 0];
const BLOCK_SIZE = 1 << 20;
const BLOCKS_IN_FLIGHT = 4;
const SAMPLE_SIZE = 2048;
const SAMPLES = 8;

const deflate = promisify(deflateRaw);

/** Writes `chunks` to `fd` as gzip. Each chunk is copied before the next is asked for. */
export async function writeGzip(fd: number, chunks: Iterable<Buffer>): Promise<void> {
  writeAll(fd, HEADER);
  const { checksum, size } = await deflateInParallel(chunks, (bytes) => writeAll(fd, bytes));
  const end = Buffer.alloc(8);
  end.writeUInt32LE(checksum);
  end.writeUInt32LE(size % 2 ** 32, 4);
  writeAll(fd, end);
}

/** Passes one whole deflate stream to `write`, in pieces. Gives the CRC-32 and the size of what went in. */
export async function deflateInParallel(
  chunks: Iterable<Buffer>,
  write: (bytes: Buffer) => void,
): Promise<{ checksum: number; size: number }> {
  const inFlight: Promise<Buffer>[] = [];
  let checksum = 0;
  let size = 0;
  for (const block of blocksOf(chunks)) {
    checksum = crc32(block, checksum);
    size += block.length;
    const level = isCompressible(block) ? constants.Z_DEFAULT_COMPRESSION : constants.Z_NO_COMPRESSION;
    inFlight.push(deflate(block, { level, finishFlush: constants.Z_SYNC_FLUSH, chunkSize: BLOCK_SIZE / 4 }));
    const oldest = inFlight.length === BLOCKS_IN_FLIGHT ? inFlight.shift() : undefined;
    if (oldest) write(await oldest);
  }
  for (const block of inFlight) write(await block);
  write(Buffer.from(EMPTY_FINAL_BLOCK));
  return { checksum, size };
}

function* blocksOf(chunks: Iterable<Buffer>): Generator<Buffer> {
  let block = Buffer.allocUnsafe(BLOCK_SIZE);
  let filled = 0;
  for (const chunk of chunks) {
    for (let taken = 0; taken < chunk.length; ) {
      const count = chunk.copy(block, filled, taken);
      taken += count;
      filled += count;
      if (filled < BLOCK_SIZE) continue;
      yield block;
      block = Buffer.allocUnsafe(BLOCK_SIZE);
      filled = 0;
    }
  }
  if (filled > 0) yield block.subarray(0, filled);
}

/** Deflating images, weights or other archives is slow and gains nothing; samples tell them apart. */
function isCompressible(block: Buffer): boolean {
  if (block.length < BLOCK_SIZE) return true;
  const starts = Array.from({ length: SAMPLES }, (_, index) => (index * BLOCK_SIZE) / SAMPLES);
  const sample = Buffer.concat(starts.map((start) => block.subarray(start, start + SAMPLE_SIZE)));
  return deflateRawSync(sample, { level: 1 }).length < sample.length * 0.97;
}
