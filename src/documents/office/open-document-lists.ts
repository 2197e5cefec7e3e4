// Numbers the list items and headings of an OpenDocument text, by their styles.
import { countItem, numeral } from "./list-numbers.ts";
import { childrenOf, findAll, type XmlElement } from "./xml-part.ts";

/** A list's style, and how far each of its levels has counted. */
export interface Numbering {
  style: XmlElement | undefined;
  counts: number[];
}

export class OpenDocumentLists {
  readonly headings: Numbering;
  readonly #styles: Map<string | undefined, XmlElement>;
  /** A list may continue an earlier one, named by its id or as the latest of its style. So both are keys here. */
  readonly #earlier = new Map<string | XmlElement | undefined, Numbering>();

  constructor(parts: readonly XmlElement[]) {
    const all = (name: string): XmlElement[] => parts.flatMap((part) => findAll(part, name));
    this.#styles = new Map(all("text:list-style").map((style) => [style.attributes["style:name"], style]));
    this.headings = { style: all("text:outline-style")[0], counts: [] };
  }

  /** For a list that is not inside another. */
  start({ attributes }: XmlElement): Numbering {
    const style = this.#styles.get(attributes["text:style-name"]);
    const continued =
      attributes["text:continue-list"] ??
      (attributes["text:continue-numbering"] === "true" ? style : undefined);
    const numbering = { style, counts: (continued && this.#earlier.get(continued)?.counts) || [] };
    this.#earlier.set(style, numbering).set(attributes["xml:id"], numbering);
    return numbering;
  }
}

/** Such as `2.1 `, or nothing for a bullet. `level` counts from 0. */
export function nextNumber({ style, counts }: Numbering, level: number, item: XmlElement): string {
  const formatAt = (at: number): XmlElement["attributes"] =>
    childrenOf(style).find(({ attributes }) => attributes["text:level"] === `${at + 1}`)?.attributes ?? {};
  const format = formatAt(level);
  const restart = item.attributes["text:start-value"];
  if (restart) counts.length = level;
  countItem(counts, level, Number(restart ?? format["text:start-value"] ?? 1));
  if (!format["style:num-format"]) return "";
  const numerals = Array.from(counts, (count, at) => numeral(count ?? 1, formatAt(at)["style:num-format"]));
  const shown = numerals.slice(-Number(format["text:display-levels"] ?? 1)).join(".");
  return `${format["style:num-prefix"] ?? ""}${shown}${format["style:num-suffix"] ?? ""} `;
}
