// Loads packs and assets. A pack is a `*.pack.ts` module that is bundled apart from the main program, so that a feature
// costs nothing until it is used. `#bundle` is bundle-built.ts in the built program, and bundle-source.ts otherwise.
import { loadPack } from "#bundle";

export { assetNames, buildInfo, entryScript, loadedPacks, programFolder, readAsset } from "#bundle";

/**
 * Returns a function that loads the pack `src/<name>.pack.ts` on its first call, as in
 * `pack("language/functions/calc")().calculate(…)`. `src/packs.d.ts` gives each name its type.
 */
export function pack<Name extends keyof Packs>(name: Name): () => Packs[Name] {
  let module: Packs[Name] | undefined;
  return () => {
    module ??= loadPack(name) as Packs[Name];
    return module;
  };
}
