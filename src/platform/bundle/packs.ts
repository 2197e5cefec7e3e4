import { loadPack } from "#bundle";

export { assetNames, buildInfo, entryScript, loadedPacks, programFolder, readAsset } from "#bundle";

/**
 * Names a pack: the module `src/<name>.pack.ts`, bundled apart and evaluated on first use.
 * `src/packs.d.ts` gives each name its type.
 *
 * @example
 * const calc = pack("expression/calc");
 * calc().evaluate("1 + 1");
 */
export function pack<Name extends keyof Packs>(name: Name): () => Packs[Name] {
  let module: Packs[Name] | undefined;
  return () => {
    module ??= loadPack(name) as Packs[Name];
    return module;
  };
}
