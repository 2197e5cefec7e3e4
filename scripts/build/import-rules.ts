// Two rules keep imports pointing one way: a folder of src/ may use only the layers below it, and no modules may
// import each other in a circle. A type import counts as an import, and so does naming a pack with `pack("…")`.
import { posix } from "node:path";

/** From the bottom up. The folders on one line may import each other. */
const LAYERS = [
  ["platform"],
  ["language"],
  ["plan"],
  ["manifest"],
  ["net"],
  ["databases"],
  ["store"],
  ["archive"],
  ["models"],
  ["documents"],
  ["engine"],
  ["actions", "catalog"],
  ["doors"],
  ["summary"],
  ["agent"],
  ["ship"],
  ["cli"],
  ["main.ts"],
  ["packs.d.ts"],
];

/** The one circle that is allowed: an expression holds calls, and a call's arguments are expressions. */
const COMPILER_RECURSION = [
  "src/language/expression/compile-calls.ts",
  "src/language/expression/compiler.ts",
];

const COMMENT_LINE = /^\s*(?:\/\/|\/?\*).*$/gm;
const RELATIVE_IMPORT = /\b(?:from|import\(?)\s*"(\.[^"]+\.ts)"/g;
/** The group is missing when the argument is anything but a plain string. */
const PACK_CALL = /(?<![\w.#])pack\((?:\s*"([^"]+)"\s*[,)])?/g;

/** Each module's path, with the paths of the modules that it imports. */
type Graph = ReadonlyMap<string, readonly string[]>;

/** Gives one message for each broken rule. `sources` has each module's text by its path, such as `src/main.ts`. */
export function importFaults(sources: ReadonlyMap<string, string>): string[] {
  const faults: string[] = [];
  const graph = new Map<string, string[]>();
  for (const [file, text] of sources) {
    const code = text.replace(COMMENT_LINE, "");
    const imported = new Set(
      code.matchAll(RELATIVE_IMPORT).map(([, path = ""]) => posix.join(posix.dirname(file), path)),
    );
    for (const [, name] of code.matchAll(PACK_CALL)) {
      if (name) imported.add(`src/${name}.pack.ts`);
      else faults.push(`${file} must give pack() a plain string, so that this check can follow it`);
    }
    graph.set(file, [...imported]);
  }
  return [...faults, ...layerFaults(graph), ...circleFaults(graph)];
}

function layerOf(file: string): number {
  const [top, folder = ""] = file.split("/");
  return top === "src" ? LAYERS.findIndex((folders) => folders.includes(folder)) : -1;
}

function layerFaults(graph: Graph): string[] {
  return [...graph].flatMap(([file, imported]) => {
    const layer = layerOf(file);
    if (layer < 0) return `${file} is in no layer. Add its folder to scripts/build/import-rules.ts`;
    return imported
      .filter((other) => layerOf(other) > layer || layerOf(other) < 0)
      .map((other) => `${file} may not import ${other}, which is not in its layer or a lower one`);
  });
}

/** A depth-first walk, in which an import of a module that is still on the trail closes a circle. */
function circleFaults(graph: Graph): string[] {
  const faults: string[] = [];
  const visited = new Set<string>();
  // The compiler's modules count as one, so a circle through them and any other module is still found.
  const groupOf = (file: string): string[] =>
    COMPILER_RECURSION.includes(file) ? COMPILER_RECURSION : [file];

  const visit = (file: string, trail: string[]): void => {
    const group = groupOf(file);
    const start = trail.findIndex((earlier) => group.includes(earlier));
    if (start >= 0)
      faults.push(`These import each other in a circle: ${[...trail.slice(start), file].join(" → ")}`);
    if (visited.has(file)) return;
    for (const member of group) visited.add(member);
    for (const next of new Set(group.flatMap((member) => graph.get(member) ?? []))) {
      if (!group.includes(next)) visit(next, [...trail, file]);
    }
  };
  for (const file of graph.keys()) visit(file, []);
  return faults;
}
