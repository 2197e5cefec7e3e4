import { loadPack } from "#bundle";

export { assetNames, buildInfo, entryScript, loadedPacks, programFolder, readAsset } from "#bundle";

/**
 * Names a pack: the module `src/<name>.pack.ts`, bundled apart and evaluated on first use.
 *
 * @example
 * const calc = pack<typeof import("./calc.pack.ts")>("expression/calc");
 * calc().evaluate("1 + 1");
 */
export function pack<Module>(name: string): () => Module {
  let module: Module | undefined;
  return () => {
    module ??= loadPack(name) as Module;
    return module;
  };
}
