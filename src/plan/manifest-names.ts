// The file names of manifests, such as workflow.yaml, and which one wins when a folder has several.
import type { FileTree } from "./file-tree.ts";

export const MANIFEST_KINDS = ["agency", "workflow", "component"] as const;

export type ManifestKind = (typeof MANIFEST_KINDS)[number];

const SUFFIXES = [".yaml", ".yaml.j2", ".yml", ".yml.j2", ".j2"];

/** The names that a manifest may have, the one that wins first. */
export function manifestNames(kind: ManifestKind): string[] {
  return SUFFIXES.map((suffix) => kind + suffix);
}

/** The manifest of a directory of the tree (`""` for its root): the first one found, trying the kinds in order. */
export function findManifest(
  tree: Pick<FileTree, "kind">,
  directory: string,
  preference: readonly ManifestKind[],
): { kind: ManifestKind; path: string } | undefined {
  for (const kind of preference) {
    for (const name of manifestNames(kind)) {
      const path = directory === "" ? name : `${directory}/${name}`;
      if (tree.kind(path) === "file") return { kind, path };
    }
  }
  return undefined;
}
