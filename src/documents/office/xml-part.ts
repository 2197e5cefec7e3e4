// Parses the XML parts of an Office or OpenDocument file, and follows the links between them.
import { posix } from "node:path";
import type { AnyNode } from "domhandler";
import { decodeText } from "../../platform/content/decode-text.ts";
import { load } from "../html.pack.ts";
import type { Zip } from "./zip.ts";

export interface XmlElement {
  /** With the usual prefix of its namespace, whichever the file chose. */
  name: string;
  attributes: Record<string, string | undefined>;
  children: XmlNode[];
}

export type XmlNode = XmlElement | string;

const USUAL_PREFIXES: [RegExp, string][] = [
  [/wordprocessingml\/(?:2006\/)?main$/, "w"],
  [/word\/2010\/wordml$/, "w14"],
  [/presentationml\/(?:2006\/)?main$/, "p"],
  [/drawingml\/(?:2006\/)?main$/, "a"],
  [/drawingml\/(?:2006\/)?chart$/, "c"],
  [/officeDocument\/(?:2006\/)?relationships$/, "r"],
  [/officeDocument\/(?:2006\/)?math$/, "m"],
  [/markup-compatibility\/2006$/, "mc"],
  [/package\/2006\/relationships$/, ""],
  [/opendocument:xmlns:drawing:/, "draw"],
  ...["office", "text", "table", "style", "presentation"].map((name): [RegExp, string] => [
    new RegExp(`opendocument:xmlns:${name}:`),
    name,
  ]),
];

export function xmlPart(zip: Zip, name: string): XmlElement {
  const nodes = load(decodeText(zip.read(name)), { xml: true })
    .root()
    .children()
    .toArray();
  const [root] = nodes.flatMap((node) => converted(node, new Map()));
  if (typeof root !== "object") throw new Error(`${name} is not XML`);
  return root;
}

function converted(node: AnyNode, outer: ReadonlyMap<string, string>): XmlNode[] {
  if (node.type === "text") return [node.data];
  if (!("attribs" in node))
    return "children" in node ? node.children.flatMap((child) => converted(child, outer)) : [];

  const declared = Object.entries(node.attribs).flatMap(([name, uri]): [string, string][] => {
    const usual = name.startsWith("xmlns")
      ? USUAL_PREFIXES.find(([pattern]) => pattern.test(uri))
      : undefined;
    return usual ? [[name.slice("xmlns:".length), usual[1]]] : [];
  });
  const prefixes = declared.length > 0 ? new Map([...outer, ...declared]) : outer;
  const renamed = (name: string): string => {
    const colon = name.indexOf(":");
    const prefix = prefixes.get(name.slice(0, Math.max(colon, 0)));
    return prefix === undefined ? name : (prefix && `${prefix}:`) + name.slice(colon + 1);
  };
  const element = {
    name: renamed(node.name),
    attributes: Object.fromEntries(
      Object.entries(node.attribs).map(([name, value]) => [name.includes(":") ? renamed(name) : name, value]),
    ),
    children: node.children.flatMap((child) => converted(child, prefixes)),
  };
  // Office writes a new feature twice, the second time for older programs. One of the two is enough.
  if (element.name !== "mc:AlternateContent") return [element];
  return (childAt(element, "mc:Choice") ?? childAt(element, "mc:Fallback"))?.children ?? [];
}

/** The child elements, or those of one name. */
export function childrenOf(element: XmlElement | undefined, name?: string): XmlElement[] {
  return (element?.children ?? []).filter(
    (child): child is XmlElement => typeof child === "object" && (name === undefined || child.name === name),
  );
}

/** Goes down to the first child of each name in turn. */
export function childAt(element: XmlElement | undefined, ...path: string[]): XmlElement | undefined {
  return path.reduce((parent, name) => childrenOf(parent, name)[0], element);
}

/** The elements of a name at any depth, without those that are inside another of them. */
export function findAll(element: XmlElement | undefined, name: string): XmlElement[] {
  return childrenOf(element).flatMap((child) => (child.name === name ? child : findAll(child, name)));
}

export function textIn(node: XmlNode | undefined): string {
  return typeof node === "object" ? node.children.map(textIn).join("") : (node ?? "");
}

export interface Link {
  id: string;
  /** The last word of the relationship's type, such as `header`. */
  type: string;
  part: string;
}

/** The parts that a part refers to. Those of the file as a whole have `""` as their owner. */
export function linksOf(zip: Zip, owner: string): Link[] {
  const folder = posix.dirname(owner);
  const list = posix.join(folder, "_rels", `${posix.basename(owner)}.rels`);
  return childrenOf(zip.has(list) ? xmlPart(zip, list) : undefined)
    .filter(({ attributes }) => attributes.TargetMode !== "External")
    .map(({ attributes: { Id = "", Type = "", Target = "" } }) => ({
      id: Id,
      type: posix.basename(Type),
      part: Target.startsWith("/") ? Target.slice(1) : posix.join(folder, Target),
    }));
}
