// `#bundle` in the built program: packs and assets are inside the executable, or beside kdeps.cjs.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";
import { listFiles } from "../files/list-files.ts";
import { storedAsset, storedNames } from "./asset-shelf.ts";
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
let mainModules: Record<string, () => object> = {};

/** Lets packs use the main bundle's modules, so that a class or a cache exists once. Each function gives a module's exports. */
export function shareWithPacks(modules: Record<string, () => object>): void {
  mainModules = modules;
}

export function readAsset(name: string): Buffer {
  if (!sea) return readFileSync(join(__dirname, name));
  const content = findAsset(name);
  if (!content) throw new Error(`This executable has no asset "${name}"`);
  return content;
}

function findAsset(name: string): Buffer | undefined {
  const plain = storedAsset(name);
  if (plain) return plain;
  const compressed = storedAsset(name + COMPRESSED);
  return (
    compressed && process.getBuiltinModule("node:zlib").zstdDecompressSync(compressed, { chunkSize: 1 << 20 })
  );
}

/** `prefix` is a folder, with its slash. */
export function assetNames(prefix: string): string[] {
  if (!sea) return listFiles(__dirname, prefix);
  return storedNames()
    .flatMap((name) => (name.startsWith(prefix) ? name.replace(/\.zst$/, "") : []))
    .sort();
}

export function loadPack(name: string): unknown {
  const known = packs.get(name);
  if (known) return known.exports;
  const file = `packs/${name}.js`;
  const factory: Factory = new Script(readAsset(file).toString(), {
    filename: `kdeps:${name}`,
    // A code cache suits only the Node that made it, so only an executable for the build's own target has any.
    cachedData: findAsset(`${file}.cache`),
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

function requireFromPack(id: string): unknown {
  if (id.startsWith("main:")) return mainModules[id.slice("main:".length)]?.();
  if (id.startsWith("pack:")) return loadPack(id.slice("pack:".length));
  return require(id);
}
