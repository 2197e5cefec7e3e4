// Rewrites keys of the older, nested dialect to where the flat dialect has them. It works key by key, so one document
// may mix the two.
import { quote, type Reporter } from "../reporter.ts";
import { type Entry, entryAt, isNull, type MapNode, mapNode, nodeAt } from "../source/node.ts";

/** Applies a schema's `moves` in order. Where both spellings are given, the flat one stays. */
export function applyMoves(
  written: MapNode,
  moves: Readonly<Record<string, string>>,
  report: Reporter,
): MapNode {
  let node = written;
  for (const [from, to] of Object.entries(moves)) {
    const path = from.split(".");
    if (!node.entries.has(path[0] as string)) continue;
    const isWhole = path.at(-1) === "*";
    const parentPath = path.slice(0, -1);
    const parent = nodeAt(node, ...parentPath);
    if (isWhole && parent && isNull(parent)) node = withEntry(node, parentPath, undefined);
    if (parent?.kind !== "map") continue;

    for (const [key, entry] of parent.entries) {
      if (!isWhole && key !== path.at(-1)) continue;
      const target = isWhole ? [key] : to.split(".");
      if (!isWhole) node = withEntry(node, path, undefined);
      const rival =
        isWhole && key === parentPath[0]
          ? undefined
          : entryAt(nodeAt(node, ...target.slice(0, -1)), target.at(-1) as string);
      if (rival && !isNull(rival.value)) {
        const old = [...parentPath, key].join(".");
        report.warn(
          entry.key,
          `${quote(old)} is ignored, because ${quote(target.join("."))} is given too`,
          "Keep one of the two.",
        );
      } else {
        node = withEntry(node, target, entry);
      }
    }
    const left = nodeAt(node, ...parentPath);
    if (parentPath.length > 0 && left?.kind === "map" && (isWhole || left.entries.size === 0)) {
      node = withEntry(node, parentPath, undefined);
    }
  }
  return node;
}

/** A copy of a map with an entry set or removed at a path. A step that is no map is left for its own error. */
export function withEntry(
  node: MapNode,
  [key = "", ...rest]: readonly string[],
  entry: Entry | undefined,
): MapNode {
  const entries = new Map(node.entries);
  const existing = entries.get(key);
  if (rest.length === 0) {
    if (entry) entries.set(key, entry);
    else entries.delete(key);
  } else if (existing?.value.kind === "map") {
    entries.set(key, { ...existing, value: withEntry(existing.value, rest, entry) });
  } else if (entry && (!existing || isNull(existing.value))) {
    entries.set(key, { key: entry.key, value: withEntry(mapNode(entry.key), rest, entry) });
  }
  return mapNode(node, entries);
}
