// What workflows, agencies and components have in common.

import type { Static, TSchema } from "@sinclair/typebox";
import type { JsonMap } from "../../language/values/values.ts";
import { isMap } from "../../language/values/values.ts";
import type { SelfTest, Source } from "../../plan/plan.ts";
import type { Folder } from "../load/folder.ts";
import type { Loading } from "../load/loading.ts";
import { MANIFEST_METADATA, type Workflow } from "../schema/manifests.ts";
import { isNull, itemsOf, type MapNode, type Node, nodeAt, toJson } from "../source/node.ts";
import type { ParsedYaml } from "../source/parse-yaml.ts";
import { sourceOf } from "../source/source-file.ts";

export interface Manifest<S extends TSchema> {
  written: Static<S>;
  /** In the flat dialect. */
  node: MapNode;
  /** The documents that follow it in its file. */
  rest: ParsedYaml;
  about: { name: string; version: string; description: string; source: Source; manifest: JsonMap };
}

/** `noun` starts a sentence, as in "A workflow". */
export function readManifest<S extends TSchema>(
  schema: S,
  noun: string,
  loading: Loading,
  folder: Folder,
  file: string,
): Manifest<S> | undefined {
  const { documents, complete } = loading.documents(folder, file);
  const [document, ...others] = documents;
  if (!document)
    return complete
      ? loading.report.error(folder.nameOf(file), "The file is empty", `${noun} needs at least a name.`)
      : undefined;
  const node = loading.reader.flatten(schema, document, noun);
  if (!node) return undefined;
  const written = loading.reader.block(schema, node, noun);
  const { name = "", version = "", description = "" } = written as Record<string, string | undefined>;
  const about = {
    name,
    version,
    description,
    source: sourceOf(nodeAt(node, "name") ?? node),
    manifest: byKey(node, written as JsonMap),
  };
  return { written, node, rest: { documents: others, complete }, about };
}

/** A manifest as expressions see it: in both dialects, and without its resources. */
function byKey(node: MapNode, read: JsonMap): JsonMap {
  const entries = [...node.entries]
    .filter(([key]) => key !== "resources")
    .map(
      ([key, { value }]) =>
        [key, (MANIFEST_METADATA.includes(key) ? read[key] : undefined) ?? toJson(value)] as const,
    );
  const metadata = Object.fromEntries(entries.filter(([key]) => MANIFEST_METADATA.includes(key)));
  return { ...Object.fromEntries(entries), metadata };
}

export function readTests(tests: Static<typeof Workflow>["tests"], node: MapNode): SelfTest[] {
  const nodes = itemsOf(nodeAt(node, "tests"));
  return (tests ?? []).filter(Boolean).map((test, index) => {
    const { name = "", timeout, request, assert = {}, entry, inputs, file, mock } = test;
    const unknownKeys = keysLost(nodes[index], test);
    return {
      name,
      source: sourceOf((nodes[index] ?? node) as Node),
      ...{ timeout, entry, inputs, file, mock },
      ...(test.messages && { messages: test.messages as SelfTest["messages"] }),
      ...(test.user && { user: test.user as SelfTest["user"] }),
      request: request && {
        ...request,
        method: (request.method ?? "GET").toUpperCase(),
        path: request.path ?? "",
      },
      assert: assert as SelfTest["assert"],
      ...(unknownKeys.length > 0 && { unknownKeys }),
    };
  });
}

/** The keys that were written with a value, and that reading has dropped. */
function keysLost(written: Node | undefined, read: unknown): string[] {
  if (Array.isArray(read)) return itemsOf(written).flatMap((item, index) => keysLost(item, read[index]));
  if (written?.kind !== "map" || !isMap(read)) return [];
  return [...written.entries].flatMap(([key, { value }]) => {
    if (Object.hasOwn(read, key)) return keysLost(value, read[key]);
    return isNull(value) || /^(?:x-|description$)/.test(key) ? [] : key;
  });
}
