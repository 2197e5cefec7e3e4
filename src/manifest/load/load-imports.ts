// Loads the workflows that a workflow imports through its `workflows` list, for their resources and components.
import { readManifest } from "../read/read-manifest.ts";
import { quote } from "../reporter.ts";
import { Workflow } from "../schema/manifests.ts";
import { itemsOf, type MapNode, nodeAt, scalarAt } from "../source/node.ts";
import type { Folder } from "./folder.ts";
import type { ComponentFinder, LoadedComponent } from "./load-component.ts";
import type { OutsideUse } from "./load-types.ts";
import { joinLists, type Loading, type ResourceList } from "./loading.ts";

export interface Imported extends ResourceList {
  components: LoadedComponent[];
  outside: OutsideUse[];
}

interface Found {
  folder: Folder;
  file: string;
  /** False for an imported file that stands alone: the resources and components in its folder are not imported. */
  ownsFolder: boolean;
}

/** What a workflow's `workflows` list contributes, recursively. A file that two paths reach loads once. */
export function loadImports(
  root: Found & { node: MapNode },
  loading: Loading,
  finder: ComponentFinder,
): Imported {
  const { report } = loading;
  const lists: ResourceList[] = [];
  const components: LoadedComponent[] = [];
  const outside: OutsideUse[] = [];
  const loaded = new Set<string>();

  function visit(folder: Folder, node: MapNode, trail: ReadonlyMap<string, string>): void {
    for (const entry of itemsOf(nodeAt(node, "workflows")).flatMap((item) => scalarAt(item) ?? [])) {
      const name = entry.text.replace(/^@/, "");
      const found = /^[^./\\][^/\\]*$/.test(name)
        ? loading.attempt(folder.nameOf(), () => find(folder, name, loading))
        : undefined;
      const key = found?.folder.keyOf(found.file) ?? "";
      if (!found) {
        const hint = `It is looked for as ${name}/, ${name}.yaml and ${name}.yml, beside this workflow's folder and then in it.`;
        report.error(entry, `Cannot find the workflow ${quote(entry.text)} to import`, hint);
      } else if (trail.has(key)) {
        report.error(
          entry,
          `The imports form a cycle: ${[...trail.values(), entry.text].join(" -> ")}`,
          "Remove one of them.",
        );
      }
      if (!found || trail.has(key)) lists.push({ resources: [], complete: false });
      if (!found || trail.has(key) || loaded.has(key)) continue;

      loaded.add(key);
      const path = found.folder.location.base && found.folder.absolute(found.ownsFolder ? "" : found.file);
      if (path) outside.push({ kind: "import", name, path, usedBy: folder.location });
      const manifest = readManifest(Workflow, "A workflow", loading, found.folder, found.file);
      lists.push(manifest ? loading.inlineResources(manifest) : { resources: [], complete: false });
      if (found.ownsFolder) {
        lists.push(loading.resourceFiles(found.folder));
        components.push(...finder.beside(found.folder));
      }
      if (manifest) visit(found.folder, manifest.node, new Map(trail).set(key, entry.text));
    }
  }

  visit(root.folder, root.node, new Map([[root.folder.keyOf(root.file), root.folder.nameOf(root.file)]]));
  return { ...joinLists(lists), components, outside };
}

function find(folder: Folder, name: string, { options }: Loading): Found | undefined {
  for (const place of [folder.parent(options.openDirectory), folder]) {
    const manifest = place?.child(name).manifest("workflow");
    if (place && manifest) return { folder: place.child(name), file: manifest, ownsFolder: true };
    const file = [`${name}.yaml`, `${name}.yml`].find((each) => place?.kind(each) === "file");
    if (place && file) return { folder: place, file, ownsFolder: false };
  }
  return undefined;
}
