// Finds the shared libraries that a Linux program needs, so that they can be copied from this machine into an image.
import { closeSync, existsSync } from "node:fs";
import { basename, join } from "node:path";
import { openFile } from "../../archive/payload/payload.ts";
import type { Target } from "../../platform/bundle/targets.ts";
import { targetOfHeader } from "../../platform/bundle/targets.ts";
import { UserError } from "../../platform/errors.ts";
import { readRange } from "../../platform/files/file-range.ts";
import { fileEntry, type RootEntry } from "./entries.ts";

export interface Linkage {
  target: Target | undefined;
  /** Absent from a static program. */
  loader?: string;
  needed: string[];
}

const SEGMENT = { load: 1, dynamic: 2, loader: 3, size: 56 };
/** Before 2.34, glibc loads these when it first looks up a host or a user, so no program lists them as needed. */
const NAME_SERVICES = ["libnss_dns.so.2", "libnss_files.so.2"];
const TAG = { needed: 1n, strings: 5n, size: 16 };

export function linkageOf(path: string): Linkage {
  const { fd } = openFile(path);
  const read = (offset: number, size: number): Buffer => readRange({ fd, offset, size });
  const text = (offset: number): string => read(offset, 256).toString("latin1").split("\0")[0] as string;
  try {
    const header = read(0, 64);
    const target = targetOfHeader(header);
    if (!target?.name.startsWith("linux")) return { target: undefined, needed: [] };
    const segments = Array.from({ length: header.readUInt16LE(56) }, (_, index) => {
      const bytes = read(Number(header.readBigUInt64LE(32)) + index * SEGMENT.size, SEGMENT.size);
      const [offset = 0, address = 0, size = 0] = [8, 16, 32].map((at) => Number(bytes.readBigUInt64LE(at)));
      return { type: bytes.readUInt32LE(0), offset, address, size };
    });
    const [loader, dynamic] = [SEGMENT.loader, SEGMENT.dynamic].map((type) =>
      segments.find((segment) => segment.type === type),
    );
    const table = dynamic ? read(dynamic.offset, dynamic.size) : Buffer.alloc(0);
    const valuesOf = (tag: bigint): number[] =>
      Array.from({ length: table.length / TAG.size }, (_, index) => index * TAG.size).flatMap((at) =>
        table.readBigInt64LE(at) === tag ? Number(table.readBigUInt64LE(at + 8)) : [],
      );
    const [strings = 0] = valuesOf(TAG.strings);
    const holder = segments.find(
      ({ type, address, size }) => type === SEGMENT.load && strings >= address && strings < address + size,
    );
    return {
      target,
      loader: loader && text(loader.offset),
      needed: holder
        ? valuesOf(TAG.needed).map((at) => text(strings - holder.address + holder.offset + at))
        : [],
    };
  } finally {
    closeSync(fd);
  }
}

/** Each goes where its own loader looks by default, since the image has no ld.so.cache. */
export function libraryEntries(program: string, target: Target): RootEntry[] {
  const triple = target.triple.replace("-unknown", "");
  const own = [`/lib/${triple}`, `/usr/lib/${triple}`, "/lib64", "/usr/lib64", "/lib", "/usr/lib"];
  const cross = `/usr/${triple}/lib`;
  const search = (name: string): string | undefined =>
    [...own, cross]
      .map((folder) => join(folder, name))
      .find((each) => existsSync(each) && linkageOf(each).target === target);
  const find = (name: string): string => {
    const path = search(name);
    if (path) return path;
    throw new UserError(`This machine has no ${name} for ${target.name}, which the runtime needs`, {
      hint: `Give a base with --rootfs, or on Debian run: apt-get install libstdc++6-${target.name.replace("linux-", "")}-cross`,
    });
  };
  const { loader = "", needed } = linkageOf(program);
  const names = new Set([...needed, ...NAME_SERVICES.filter(search)]);
  for (const name of names) for (const next of linkageOf(find(name)).needed) names.add(next);
  names.delete(basename(loader));
  return [
    fileEntry(loader, find(basename(loader))),
    ...[...names].sort().map((name) => fileEntry(find(name).replace(cross, `/lib/${triple}`), find(name))),
  ];
}
