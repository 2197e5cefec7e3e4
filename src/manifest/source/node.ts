// YAML with positions, after aliases and merge keys are resolved. Aliases share nodes, so none is modified.
import { type Json, type JsonMap, setKey } from "../../language/values/values.ts";
import type { Span } from "./source-file.ts";

export type Node = ScalarNode | ListNode | MapNode;
export type Path = readonly (string | number)[];

export interface ScalarNode extends Span {
  readonly kind: "scalar";
  readonly value: null | boolean | number | string;
  /** As it was typed, so that `1.10` can stay `1.10` where text is wanted. */
  readonly text: string;
}

export interface ListNode extends Span {
  readonly kind: "list";
  readonly items: readonly Node[];
}

export interface MapNode extends Span {
  readonly kind: "map";
  readonly entries: ReadonlyMap<string, Entry>;
}

export interface Entry {
  readonly key: ScalarNode;
  readonly value: Node;
  /** The value has an anchor, so the key may exist only to hold it. */
  readonly anchored?: boolean;
}

export function isNull(node: Node): boolean {
  return node.kind === "scalar" && node.value === null;
}

export function mapNode(
  { file, start, end }: Span,
  entries: ReadonlyMap<string, Entry> = new Map(),
): MapNode {
  return { kind: "map", file, start, end, entries };
}

export function listNode({ file, start, end }: Span, items: readonly Node[]): ListNode {
  return { kind: "list", file, start, end, items };
}

export function entryAt(node: Node | undefined, key: string): Entry | undefined {
  return node?.kind === "map" ? node.entries.get(key) : undefined;
}

export function nodeAt(root: Node | undefined, ...path: Path): Node | undefined {
  let node = root;
  for (const step of path) {
    node = node?.kind === "list" ? node.items[Number(step)] : entryAt(node, String(step))?.value;
  }
  return node;
}

/** The deepest node that exists along a path. */
export function nearestNode(root: Node, path: Path): Node {
  let node = root;
  for (const step of path) {
    const child = nodeAt(node, step);
    if (!child) break;
    node = child;
  }
  return node;
}

/** The entries of a list. One value stands for a list of one. */
export function itemsOf(node: Node | undefined): readonly Node[] {
  if (!node || isNull(node)) return [];
  return node.kind === "list" ? node.items : [node];
}

export function scalarAt(root: Node | undefined, ...path: Path): ScalarNode | undefined {
  const node = nodeAt(root, ...path);
  return node?.kind === "scalar" && node.value !== null ? node : undefined;
}

export function textAt(root: Node | undefined, ...path: Path): string | undefined {
  return scalarAt(root, ...path)?.text;
}

export function toJson(node: Node): Json {
  if (node.kind === "scalar") return node.value;
  if (node.kind === "list") return node.items.map(toJson);
  const map: JsonMap = {};
  for (const [key, { value }] of node.entries) setKey(map, key, toJson(value));
  return map;
}

/** Where a part of a string's value is in the file, allowing for quotes, escapes, folding and indentation. */
export function spanWithin(node: ScalarNode, offset: number, length: number): Span {
  const { file, text } = node;
  const style = file.text.charAt(node.start);
  let at = "|>".includes(style) ? file.text.indexOf("\n", node.start) : node.start;
  if (style === '"' || style === "'") at++;
  let start: number | undefined;
  let end = at;
  for (let index = 0; index < Math.min(text.length, offset + Math.max(1, length)); index++) {
    if (/\s/.test(text.charAt(index))) continue;
    at += /^(?:\s|\\[ntr \n])*/.exec(file.text.slice(at, at + 400))?.[0].length ?? 0;
    if (index >= offset) start ??= at;
    const escaped = style === '"' ? /^\\(?:u.{4}|x..|U.{8}|.)/.exec(file.text.slice(at, at + 10)) : null;
    at += escaped?.[0].length ?? (style === "'" && text[index] === "'" ? 2 : 1);
    end = at;
  }
  return end > node.end ? node : { file, start: start ?? end, end };
}
