// `#bundle` in the built program: packs and assets are inside the executable, or beside kdeps.cjs.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";
import { listFiles } from "../files/list-files.ts";
import type { BuildInfo } from "./runtime.ts";
import { COMPRESSED, sea } from "./runtime.ts";

declare const KDEPS_BUILD: BuildInfo;

type Require = (id: string) => unknown;
type Factory = (exports: object, require: Require, module: { exports: object }) => void;

export const buildInfo: BuildInfo = KDEPS_BUILD;

/** Where kdeps.cjs and its packs are, when this is no single executable. */
export const programFolder: string = __dirname;

export const entryScript: string = __filename;

const packs = new Map<string, { exports: object }>();
export const loadedPacks = (): string[] => [...packs.keys()];
let mainModules: Record<string, object> = {};

/** Lets packs use the main bundle's modules, so that a class or a cache exists once. */
export function shareWithPacks(modules: Record<string, object>): void {
  mainModules = modules;
}

let stored: Set<string> | undefined;

export function readAsset(name: string): Buffer {
  if (!sea) return readFileSync(join(__dirname, name));
  if (!isStored(name + COMPRESSED)) return Buffer.from(sea.getRawAsset(name));
  return process
    .getBuiltinModule("node:zlib")
    .zstdDecompressSync(sea.getRawAsset(name + COMPRESSED), { chunkSize: 1 << 20 });
}

/** `prefix` is a folder, with its slash. */
export function assetNames(prefix: string): string[] {
  if (!sea) return listFiles(__dirname, prefix);
  return sea
    .getAssetKeys()
    .flatMap((name) => (name.startsWith(prefix) ? name.replace(/\.zst$/, "") : []))
    .sort();
}

function isStored(name: string): boolean {
  stored ??= new Set(sea?.getAssetKeys());
  return stored.has(name);
}

export function loadPack(name: string): unknown {
  const known = packs.get(name);
  if (known) return known.exports;
  const file = `packs/${name}.js`;
  const factory: Factory = new Script(readAsset(file).toString(), {
    filename: `kdeps:${name}`,
    cachedData: codeCache(`${file}.cache`),
  }).runInThisContext();
  const module = { exports: {} };
  packs.set(name, module);
  try {
    factory(module.exports, requireFromPack, module);
  } catch (error) {
    packs.delete(name);
    throw error;
  }
  return module.exports;
}

// A V8 code cache works only with the Node that made it, so there is none outside the executable or in one made for
// another target.
function codeCache(name: string): Buffer | undefined {
  return isStored(name) || isStored(name + COMPRESSED) ? readAsset(name) : undefined;
}

function requireFromPack(id: string): unknown {
  if (id.startsWith("main:")) return mainModules[id.slice("main:".length)];
  if (id.startsWith("pack:")) return loadPack(id.slice("pack:".length));
  return require(id);
}
