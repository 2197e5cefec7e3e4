// Tells which target an executable is for. The file may be anyone's, so nothing in its headers is trusted to fit.
import { ALL_TARGETS, type Target, targetOfHeader } from "../../platform/bundle/targets.ts";
import { readRange } from "../../platform/files/file-range.ts";

const ELF = { headerSize: 64, segmentTable: 32, segmentCount: 56 };
const SEGMENT = { size: 56, offset: 8, namesLoader: 3 };

export function targetOfExecutable(fd: number): Target | undefined {
  const header = readRange({ fd, offset: 0, size: ELF.headerSize });
  const target = targetOfHeader(header);
  const onMusl = ALL_TARGETS.find(({ name }) => name === `${target?.name}-musl`);
  return onMusl && header.length === ELF.headerSize && loaderOf(fd, header).includes("/ld-musl-")
    ? onMusl
    : target;
}

/** The path of an ELF file's dynamic loader; empty if it has none. */
function loaderOf(fd: number, header: Buffer): string {
  const read = (offset: bigint, size: number): Buffer =>
    offset < 2n ** 48n ? readRange({ fd, offset: Number(offset), size }) : Buffer.alloc(0);
  const table = read(
    header.readBigUInt64LE(ELF.segmentTable),
    header.readUInt16LE(ELF.segmentCount) * SEGMENT.size,
  );
  for (let at = 0; at + SEGMENT.size <= table.length; at += SEGMENT.size) {
    if (table.readUInt32LE(at) !== SEGMENT.namesLoader) continue;
    return read(table.readBigUInt64LE(at + SEGMENT.offset), 256)
      .toString("latin1")
      .split("\0")[0] as string;
  }
  return "";
}
