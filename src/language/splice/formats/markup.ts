// Escapes a template's values inside HTML or XML. The author's text is split into tags and text, and each value is
// escaped for its place.
import type { Block } from "../../expression/template.ts";
import { toText } from "../../values/text.ts";
import type { Value } from "../../values/values.ts";
import { escapeHtml } from "../escape-html.ts";
import { type Format, HOLE, interleave, outlineOf, renumbering, SpliceError } from "../splice.ts";
import { cssEncoders } from "./css.ts";
import {
  type EncodeAll,
  each,
  embeddedJson,
  link,
  readsOwnFile,
  type Stretch,
  scriptEncoders,
  withinScriptElement,
} from "./markup-languages.ts";
import { type Attribute, markupTokens, RAW_TEXT, type Tag, type Token } from "./markup-tokens.ts";
import {
  CONTAINER,
  isHarmlessHtml,
  isWholeXml,
  startsWithBlock,
  URL_ATTRIBUTE,
  VOID,
} from "./ready-markup.ts";

export interface MarkupOptions {
  /** `xhtml` is XML that a browser runs, as SVG is. */
  dialect: "html" | "xhtml" | "xml";
  /** Whether a value may be a ready piece of markup or code, where one could stand. */
  takesPieces: boolean;
}

const JAVASCRIPT_TYPE =
  /^\s*(?:module|(?:text|application)\/(?:x-)?(?:java|ecma|j)script[\d.]*|text\/babel|)\s*$/i;
const JSON_TYPE = /json|importmap|speculationrules/i;
const LOADS_ITS_URL = /^(?:script|i?frame|object|embed|use)$/i;
const PLAIN_NAME = /^[\p{L}_][\p{L}\p{N}_:.-]*$/u;
const SPECIAL_ELEMENT = /^(?:plaintext|object|embed|frame|base|meta|link|svg|math|use|set|animate)$/i;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what XML cannot hold
const NOT_IN_XML = /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/;
const NAMED_MARKS: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

export function markupFormat(options: MarkupOptions): Format {
  return (literals, blocks) => {
    const encode = new Planner(options, blocks).plan(literals);
    return (values, scope) => interleave(literals, encode(values, scope));
  };
}

/** Walks the author's text once, and notes how each stretch that holds values is to be encoded. */
class Planner {
  readonly #options: MarkupOptions;
  readonly #isXml: boolean;
  readonly #blocks: readonly Block[];
  readonly #stretches: { first: number; end: number; encode: EncodeAll }[] = [];
  readonly #open: Tag[] = [];

  constructor(options: MarkupOptions, blocks: readonly Block[]) {
    this.#options = options;
    this.#isXml = options.dialect !== "html";
    this.#blocks = blocks;
  }

  plan(literals: readonly string[]): EncodeAll {
    const tokens = [...markupTokens(outlineOf(literals), this.#isXml)];
    for (const [at, token] of tokens.entries()) {
      if ("name" in token) this.#tag(token);
      else if (token.kind === "comment")
        this.#add(token.text, ({ blocks }) => each(blocks.map(() => inComment)));
      else if (token.kind === "declaration") this.#add(token.text, () => (values) => values.map(escapeHtml));
      else
        this.#add(token.text, (stretch) =>
          this.#content(stretch, token.kind === "cdata", tokens[at - 1], tokens[at + 1]),
        );
    }
    return (values, scope) => {
      const texts = this.#stretches.flatMap(({ first, end, encode }) =>
        renumbering(
          (index) => first + index,
          () => encode(values.slice(first, end), scope),
        ),
      );
      if (this.#isXml) texts.forEach(refuseWhatXmlLacks);
      return texts;
    };
  }

  #add(outline: string, prepare: (stretch: Stretch) => EncodeAll): void {
    if (!outline.includes(HOLE)) return;
    const literals = outline.split(HOLE);
    const first = this.#stretches.at(-1)?.end ?? 0;
    const end = first + literals.length - 1;
    const blocks = this.#blocks.slice(first, end);
    this.#stretches.push({
      first,
      end,
      encode: renumbering(
        (index) => first + index,
        () => prepare({ literals, blocks }),
      ),
    });
  }

  #tag(tag: Tag): void {
    this.#add(tag.name, (stretch) => elementName(stretch, this.#options.dialect));
    for (const attribute of tag.attributes) {
      this.#add(attribute.name, (stretch) => this.#attributeName(stretch, attribute, tag));
      this.#add(attribute.value ?? "", (stretch) => this.#attributeValue(stretch, attribute, tag));
    }
    const name = tag.name.toLowerCase();
    if (tag.kind === "end") {
      const at = this.#open.findLastIndex((open) => open.name.toLowerCase() === name);
      if (at >= 0) this.#open.length = at;
    } else if (
      this.#isXml
        ? !tag.isSelfClosing
        : !VOID.test(name) && (!tag.isSelfClosing || /^(?:script|textarea)$/.test(name))
    )
      this.#open.push(tag);
  }

  #content(
    stretch: Stretch,
    isCdata: boolean,
    before: Token | undefined,
    after: Token | undefined,
  ): EncodeAll {
    const parent = this.#open.at(-1);
    const code =
      parent && this.#options.dialect !== "xml"
        ? this.#code(isCdata ? stretch : this.#decoded(stretch, this.#isXml), parent)
        : undefined;
    if (!isCdata && !code) return this.#text(stretch, before, after);
    const encode: EncodeAll = code ?? ((values) => values.map(toText));
    const wrap = isCdata ? inCdata : this.#isXml ? inXmlText : withinScriptElement;
    return (values, scope) => encode(values, scope).map((text) => wrap(text));
  }

  #code(stretch: Stretch, { name, attributes }: Tag): EncodeAll | undefined {
    if (/^style$/i.test(name)) return each(cssEncoders(stretch.literals));
    if (!/^script$/i.test(name)) return undefined;
    const type = attributes.find((attribute) => /^type$/i.test(attribute.name))?.value ?? "";
    if (JSON_TYPE.test(type)) return embeddedJson(stretch);
    const isScript = JAVASCRIPT_TYPE.test(type) || type.includes(HOLE);
    return isScript ? each(scriptEncoders(stretch, this.#options.takesPieces)) : undefined;
  }

  #text({ literals, blocks }: Stretch, before: Token | undefined, after: Token | undefined): EncodeAll {
    const parent = this.#open.at(-1)?.name;
    const isFirst = before?.kind === "start" && before.name === parent;
    const isOnlyContent = isFirst && after?.kind === "end" && !literals.join("").includes("\n");
    const takesPieces = this.#options.takesPieces && (this.#isXml || !RAW_TEXT.test(parent ?? ""));
    return each(
      blocks.map((block, index) => {
        const [left, right] = [literals[index] as string, literals[index + 1] as string];
        const isAlone = /(?:^|\n)[ \t]*$/.test(left) && /^[ \t\r]*(?:\n|$)/.test(right);
        const isBlockPlace =
          isAlone && (this.#isXml ? !isOnlyContent : parent === undefined || CONTAINER.test(parent));
        // A parser drops a line break that starts one of these elements.
        const losesBreak =
          !this.#isXml &&
          isFirst &&
          index === 0 &&
          left === "" &&
          /^(?:pre|textarea|listing)$/i.test(parent ?? "");
        const joinsLeft = /<\/?$/.test(left) || (/&#?\w*$/.test(left) && !right.startsWith(";"));
        return (value) => {
          const text = toText(value);
          if (takesPieces && this.#isPiece(text, block, isBlockPlace)) return text;
          const escaped = this.#isXml ? inXmlText(text) : escapeHtml(text);
          if (losesBreak && /^[\r\n]/.test(text)) return `\n${escaped}`;
          return joinsLeft ? escaped.replace(/^[\w/!?#;]/, asReference) : escaped;
        };
      }),
    );
  }

  #isPiece(text: string, block: Block, isBlockPlace: boolean): boolean {
    if (!text.includes("<")) return block.isOwnText && /&#?\w+;/.test(text);
    if (readsOwnFile(block, "x?html?|svg|xml") || (block.isOwnText && /<\/?[a-z]/i.test(text))) return true;
    const buildsMarkup = /<\/\w|\/>|<br>/i.test(block.code);
    if (this.#isXml)
      return (
        (isBlockPlace || buildsMarkup) &&
        isWholeXml(text) &&
        (this.#options.dialect === "xml" ||
          !/<(?:\w+:)?(?:script|foreignObject|iframe|set|animate)|\son\w+\s*=|script:|&#/i.test(text))
      );
    return (buildsMarkup || (isBlockPlace && startsWithBlock(text))) && isHarmlessHtml(text);
  }

  #attributeName({ literals, blocks }: Stretch, { value }: Attribute, tag: Tag): EncodeAll {
    return (values) => {
      const texts = values.map(toText);
      const name = interleave(
        literals,
        texts.map((text, index) => (blocks[index]?.isOwnText ? "x" : text)),
      );
      // With no value of its own, as `checked` has none, an attribute can run nothing.
      if (
        value === undefined
          ? /^[\w\s:.-]*$/.test(name)
          : PLAIN_NAME.test(name) &&
            this.#languageOf(name, tag) === this.#languageOf(literals.join(HOLE), tag)
      )
        return texts;
      if (
        value === undefined &&
        this.#options.takesPieces &&
        !/[<>]/.test(name) &&
        isHarmlessHtml(`<i ${name}></i>`)
      )
        return texts;
      throw new SpliceError(
        "A value within a tag, outside any attribute's value, must be the name of an ordinary attribute",
        {
          index: 0,
          hint: 'Write name="{{ value }}". If the value is meant as markup, write {{ raw(...) }}.',
        },
      );
    };
  }

  #languageOf(attribute: string, tag: Tag): "link" | "script" | "style" | "page" | "text" {
    if (this.#options.dialect === "xml") return /^(?:xlink:)?href$|^src$/.test(attribute) ? "link" : "text";
    if (URL_ATTRIBUTE.test(attribute) && (!/^data$/i.test(attribute) || /^object$/i.test(tag.name)))
      return "link";
    if (/^on/i.test(attribute)) return "script";
    if (/^srcdoc$/i.test(attribute)) return "page";
    return /^style$/i.test(attribute) ? "style" : "text";
  }

  #attributeValue(written: Stretch, { name, isQuoted }: Attribute, tag: Tag): EncodeAll {
    const stretch = this.#decoded(written, true);
    const isOnlyValues = stretch.literals.join("") === "";
    const encode = {
      link: () => link(stretch, LOADS_ITS_URL.test(tag.name)),
      script: () => each(scriptEncoders(stretch, false)),
      style: () => each(cssEncoders(stretch.literals)),
      page: () =>
        isOnlyValues
          ? undefined
          : new Planner({ ...this.#options, dialect: "html" }, stretch.blocks).plan(stretch.literals),
      text: () => undefined,
    }[this.#languageOf(name, tag)]();
    const needsReference = isQuoted ? (this.#isXml ? /[\t\n\r]/g : undefined) : /[\t\n\f\r =`]/g;
    return (values, scope) => {
      const texts = (encode?.(values, scope) ?? values).map((text: Value, index) => {
        const escaped = needsReference
          ? escapeHtml(text).replace(needsReference, asReference)
          : escapeHtml(text);
        return /&#?\w*$/.test(written.literals[index] as string)
          ? escaped.replace(/^[\w#;]/, asReference)
          : escaped;
      });
      // With nothing after its `=`, an attribute would take the next one as its value.
      return !isQuoted && isOnlyValues && texts.join("") === "" ? texts.with(0, '""') : texts;
    };
  }

  /** The author's text as a script or a URL's parser gets it, so that `&quot;` counts as a quote. */
  #decoded(stretch: Stretch, hasReferences: boolean): Stretch {
    const decode = (literal: string): string =>
      literal.replace(/&(?:#x([\da-f]{1,4})|#(\d{1,4})|(\w+));/gi, (whole, hex, decimal, name) =>
        name
          ? Object.hasOwn(NAMED_MARKS, name)
            ? (NAMED_MARKS[name] as string)
            : whole
          : String.fromCharCode(hex ? Number.parseInt(hex, 16) : Number(decimal)),
      );
    return hasReferences ? { ...stretch, literals: stretch.literals.map(decode) } : stretch;
  }
}

/** As in `<h{{ level }}>`. In `Ada <{{ address }}>` the value is no name, and the whole is text. */
function elementName({ literals, blocks }: Stretch, dialect: MarkupOptions["dialect"]): EncodeAll {
  return (values) => {
    const texts = values.map(toText);
    const name = interleave(literals, texts);
    const isSpecial = dialect !== "xml" && (RAW_TEXT.test(name) || SPECIAL_ELEMENT.test(name));
    if (PLAIN_NAME.test(name) && (!isSpecial || blocks.every(({ isOwnText }) => isOwnText))) return texts;
    if (dialect !== "html" || literals[0] !== "")
      throw new SpliceError("A value in the name of an element must make it the name of an ordinary one", {
        index: 0,
      });
    return texts.map((text) => escapeHtml(text).replace(/^[\w/!?]/, asReference));
  };
}

function asReference(mark: string): string {
  return `&#${mark.charCodeAt(0)};`;
}

/** Without the reference, a parser would read a carriage return as a line feed. */
function inXmlText(text: string): string {
  return escapeHtml(text).replaceAll("\r", "&#13;");
}

/** CDATA has no escapes, so the section is ended and begun again around what would end it. */
function inCdata(text: string): string {
  return text.replace(/(?<=^|\])(?=\]?>)|(?<=\])$|\r/g, (mark) => `]]>${mark && "&#13;"}<![CDATA[`);
}

function inComment(value: Value): string {
  return escapeHtml(value).replace(/^-|-$|(?<=-)-/g, asReference);
}

function refuseWhatXmlLacks(text: string, index: number): void {
  const code = NOT_IN_XML.exec(text)?.[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
  if (code)
    throw new SpliceError(`XML cannot hold the character U+${code}`, {
      index,
      hint: "Remove it with replace(), or send the value through toBase64().",
    });
}
