// Writes a cpio archive, the format of a Linux initramfs.
import { UserError } from "../../../platform/errors.ts";
import type { RootEntry } from "../entries.ts";

const TYPES = { folder: 0o040000, file: 0o100000, link: 0o120000 };
const padding = (size: number): Buffer => Buffer.alloc(-size & 3);

/** The "newc" format, from which Linux unpacks an initramfs. A later entry replaces an earlier one. */
export function* cpioBlocks(entries: readonly RootEntry[]): Generator<Buffer> {
  for (const [index, { path, mode, owner = 0, link, content, size }] of [
    ...entries,
    { path: "TRAILER!!!", mode: 0, size: 0 } as RootEntry,
  ].entries()) {
    if (size >= 2 ** 32)
      throw new UserError(`/${path} is larger than 4 GiB, the most that a file in a bootable image can be`);
    const name = Buffer.from(`${path}\0`);
    const body = link === undefined ? size : Buffer.byteLength(link);
    const type = content ? TYPES.file : link === undefined ? TYPES.folder : TYPES.link;
    const fields = [index + 1, type | mode, owner, owner, 1, 0, body, 0, 0, 0, 0, name.length, 0];
    const header = Buffer.concat([
      Buffer.from(`070701${fields.map((field) => field.toString(16).padStart(8, "0")).join("")}`),
      name,
    ]);
    yield* [header, padding(header.length)];
    yield* content?.() ?? [Buffer.from(link ?? "")];
    yield padding(body);
  }
}
