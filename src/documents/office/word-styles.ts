// Works out what a Word paragraph's style and numbering make of it: its level as a heading, and its number in a list.
import { countItem, numeral } from "./list-numbers.ts";
import { childAt, childrenOf, type XmlElement } from "./xml-part.ts";

const NUMERAL_STYLES: Record<string, string> = {
  lowerLetter: "a",
  upperLetter: "A",
  lowerRoman: "i",
  upperRoman: "I",
};
/** The outline level of text that is no heading. */
const BODY_LEVEL = 9;

export function valueAt(element: XmlElement | undefined, ...path: string[]): string | undefined {
  return childAt(element, ...path)?.attributes["w:val"];
}

function indexed(
  parent: XmlElement | undefined,
  name: string,
  key: string,
): Map<string | undefined, XmlElement> {
  return new Map(childrenOf(parent, name).map((child) => [child.attributes[key], child]));
}

export class WordStyles {
  readonly #styles;
  readonly #lists;
  readonly #definitions;
  /** Lists with the same definition share their count. */
  readonly #counts = new Map<XmlElement, number[]>();
  readonly #restarted = new Set<XmlElement>();

  constructor(styles: XmlElement | undefined, numbering: XmlElement | undefined) {
    this.#styles = indexed(styles, "w:style", "w:styleId");
    this.#lists = indexed(numbering, "w:num", "w:numId");
    this.#definitions = indexed(numbering, "w:abstractNum", "w:abstractNumId");
  }

  /** From 1, or 0 if the paragraph is no heading. */
  headingLevel(paragraph: XmlElement): number {
    const outline = this.#property(paragraph, "w:outlineLvl");
    if (outline !== undefined) return Number(outline) < BODY_LEVEL ? Number(outline) + 1 : 0;
    const id = valueAt(paragraph, "w:pPr", "w:pStyle");
    const named = /^(?:title|heading ?(\d))$/i.exec(valueAt(this.#styles.get(id), "w:name") ?? id ?? "");
    return named ? Number(named[1] ?? 1) : 0;
  }

  /** Such as `2.1`, or nothing for a bullet. It must be called once for each paragraph, in order. */
  nextNumber(paragraph: XmlElement): string {
    const list = this.#lists.get(this.#property(paragraph, "w:numPr", "w:numId"));
    const definition = this.#definitionOf(list);
    if (!definition) return "";
    const level = Math.min(
      Math.abs(Number.parseInt(this.#property(paragraph, "w:numPr", "w:ilvl") ?? "", 10) || 0),
      8,
    );
    const [overrides, levels] = [
      indexed(list, "w:lvlOverride", "w:ilvl"),
      indexed(definition, "w:lvl", "w:ilvl"),
    ];
    const formatAt = (at: number): XmlElement | undefined =>
      childAt(overrides.get(`${at}`), "w:lvl") ?? levels.get(`${at}`);
    const startAt = (at: number): number =>
      Number(valueAt(overrides.get(`${at}`), "w:startOverride") ?? valueAt(formatAt(at), "w:start") ?? 1);

    const counts = this.#counts.get(definition) ?? [];
    this.#counts.set(definition, counts);
    const restart = childAt(overrides.get(`${level}`), "w:startOverride");
    if (restart && !this.#restarted.has(restart)) {
      this.#restarted.add(restart);
      counts.length = level;
    }
    for (let at = 0; at < level; at++) counts[at] ??= startAt(at);
    countItem(counts, level, startAt(level));

    if (/^(?:bullet|none)$/.test(valueAt(formatAt(level), "w:numFmt") ?? "")) return "";
    const usesDigits = childAt(formatAt(level), "w:isLgl") !== undefined;
    return (valueAt(formatAt(level), "w:lvlText") ?? "").replace(/%([1-9])/g, (_, digit: string) => {
      const at = Number(digit) - 1;
      return numeral(
        counts[at] ?? startAt(at),
        usesDigits ? "1" : NUMERAL_STYLES[valueAt(formatAt(at), "w:numFmt") ?? ""],
      );
    });
  }

  /** A definition may only point to a list style, which has the real one. */
  #definitionOf(list: XmlElement | undefined): XmlElement | undefined {
    const own = list && this.#definitions.get(valueAt(list, "w:abstractNumId"));
    const link = valueAt(own, "w:numStyleLink");
    return link ? this.#definitions.values().find((each) => valueAt(each, "w:styleLink") === link) : own;
  }

  /** The paragraph's own, else that of its style or of a style on which that is based. */
  #property(paragraph: XmlElement, ...path: string[]): string | undefined {
    const chain = new Set([paragraph]);
    for (const owner of chain) {
      const value = valueAt(owner, "w:pPr", ...path);
      if (value !== undefined) return value;
      const id = owner === paragraph ? valueAt(owner, "w:pPr", "w:pStyle") : valueAt(owner, "w:basedOn");
      const style = id === undefined ? undefined : this.#styles.get(id);
      if (style) chain.add(style);
    }
    return undefined;
  }
}
