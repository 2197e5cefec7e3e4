// Describes a root file system as a list of entries, from which an image layer or an initramfs is written.
import { closeSync, lstatSync, readdirSync, readlinkSync, statSync } from "node:fs";
import { join } from "node:path";
import type { TarMember } from "../../archive/archive-writer.ts";
import { openFile } from "../../archive/payload/payload.ts";
import { ancestorsOf, childOf, compareBytes } from "../../platform/files/entry-path.ts";
import { chunksOf } from "../../platform/files/file-range.ts";

/** Its path has no leading slash. */
export type RootEntry = TarMember;

const relative = (path: string): string => path.replace(/^\//, "");

export const folderEntry = (path: string, mode = 0o755, owner = 0): RootEntry => ({
  path: relative(path),
  mode,
  owner,
  size: 0,
});

export const linkEntry = (path: string, link: string): RootEntry => ({
  path: relative(path),
  mode: 0o777,
  size: 0,
  link,
});

export function textEntry(path: string, text: string | Buffer, mode = 0o644): RootEntry {
  return { path: relative(path), mode, size: Buffer.byteLength(text), content: () => [Buffer.from(text)] };
}

export function fileEntry(path: string, source: string, mode = 0o755): RootEntry {
  const { size } = statSync(source);
  function* content(): Generator<Buffer> {
    const file = openFile(source);
    try {
      yield* chunksOf({ ...file, size });
    } finally {
      closeSync(file.fd);
    }
  }
  return { path: relative(path), mode, size, content };
}

/** Everything is owned by root. Devices and set-id bits are left out. */
export function entriesBelow(root: string, folder = ""): RootEntry[] {
  return readdirSync(join(root, folder))
    .sort(compareBytes)
    .flatMap((name) => {
      const path = childOf(folder, name);
      const stats = lstatSync(join(root, path));
      const mode = stats.mode & 0o1777;
      if (stats.isDirectory())
        return [
          folderEntry(path, mode),
          ...(/^(?:dev|proc|sys)$/.test(path) ? [] : entriesBelow(root, path)),
        ];
      if (stats.isSymbolicLink()) return linkEntry(path, readlinkSync(join(root, path)));
      return stats.isFile() ? fileEntry(path, join(root, path), mode) : [];
    });
}

/** Adds the folders that the entries lie in. A link in `below`, such as /lib to /usr/lib, is followed instead of replaced. */
export function withFolders(entries: readonly RootEntry[], below: readonly RootEntry[]): RootEntry[] {
  const links = new Map(
    below.flatMap(({ path, link }) => (link && !path.includes("/") ? [[path, relative(link)]] : [])),
  );
  const all = new Map<string, RootEntry>();
  for (const entry of entries) {
    const path = entry.path.replace(/^[^/]+(?=\/)/, (top) => links.get(top) ?? top);
    for (const folder of ancestorsOf(path)) if (!all.has(folder)) all.set(folder, folderEntry(folder));
    all.set(path, { ...entry, path });
  }
  return [...all.values()];
}
