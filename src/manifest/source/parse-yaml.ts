// Parses YAML into nodes that know their positions, resolving aliases and merge keys within limits.
import * as YAML from "yaml";
import { withCommas } from "../../language/limits.ts";
import { MAX_ALIAS_EXPANSIONS, MAX_ALIAS_TEXT, MAX_YAML_DEPTH } from "../limits.ts";
import { quote, type Reporter } from "../reporter.ts";
import { type Entry, isNull, itemsOf, listNode, mapNode, type Node, type ScalarNode } from "./node.ts";
import type { SourceFile, Span } from "./source-file.ts";
import { reportSyntaxErrors, reportUnquotedTemplate } from "./yaml-causes.ts";

export interface ParsedYaml {
  /** The documents that could be read and are not empty. */
  documents: Node[];
  complete: boolean;
}

/** What expanding a node costs. */
interface Weight {
  aliases: number;
  characters: number;
}

interface Anchor extends Weight {
  node: Node;
  height: number;
}

/** Ends the reading of a document. */
class Unreadable extends Error {
  readonly span: Span;
  readonly hint: string;

  constructor(span: Span, message: string, hint: string) {
    super(message);
    this.span = span;
    this.hint = hint;
  }
}

const FIRST_KEYS_OF_A_RESOURCE = new Set(["apiVersion", "kind", "metadata", "actionId"]);

export function parseYaml(file: SourceFile, report: Reporter): ParsedYaml {
  const parsed: ParsedYaml = { documents: [], complete: true };
  const weight: Weight = { aliases: 0, characters: 0 };
  // The library's check for duplicate keys is quadratic, so they are found while converting.
  const composer = new YAML.Composer({ uniqueKeys: false, merge: false, schema: "core" });

  function attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      report.error(error.span, error.message, error.hint);
      parsed.complete = false;
    }
  }

  attempt(() => {
    for (const document of composer.compose(tokensOf(file), true, file.text.length)) {
      if (reportSyntaxErrors(file, document, report)) parsed.complete = false;
      else {
        attempt(() => {
          const root = new Converter(file, report, weight).convert(document.contents, 0, 0);
          if (!isNull(root)) parsed.documents.push(root);
        });
      }
    }
  });
  return parsed;
}

// The parser recurses as it closes collections, so the depth is checked as it opens them.
function* tokensOf(file: SourceFile): Generator<YAML.CST.Token> {
  const parser = new YAML.Parser();
  for (const lexeme of new YAML.Lexer().lex(file.text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_YAML_DEPTH + 2) {
      throw tooDeep({ file, start: parser.offset - 1, end: parser.offset });
    }
  }
  yield* parser.end();
}

function tooDeep(span: Span): Unreadable {
  return new Unreadable(
    span,
    `The YAML is nested deeper than the limit of ${MAX_YAML_DEPTH} levels`,
    "Keep such data in a file of its own, and read it with file().",
  );
}

class Converter {
  readonly #file: SourceFile;
  readonly #report: Reporter;
  readonly #weight: Weight;
  /** Undefined while the anchored node is still being read. */
  readonly #anchors = new Map<string, Anchor | undefined>();
  #deepest = 0;

  constructor(file: SourceFile, report: Reporter, weight: Weight) {
    this.#file = file;
    this.#report = report;
    this.#weight = weight;
  }

  convert(source: YAML.ParsedNode | null, depth: number, offset: number): Node {
    const file = this.#file;
    if (!source) return { kind: "scalar", file, start: offset, end: offset, value: null, text: "" };
    const span = { file, start: source.range[0], end: source.range[1] };
    if (YAML.isAlias(source)) return this.#expand(source.source, span, depth);
    if (source.anchor === undefined) return this.#content(source, span, depth);

    const before = { ...this.#weight, deepest: this.#deepest };
    this.#anchors.set(source.anchor, undefined);
    this.#deepest = depth;
    const node = this.#content(source, span, depth);
    this.#anchors.set(source.anchor, {
      node,
      height: this.#deepest - depth,
      aliases: this.#weight.aliases - before.aliases,
      characters: this.#weight.characters - before.characters + span.end - span.start,
    });
    this.#deepest = Math.max(this.#deepest, before.deepest);
    return node;
  }

  #expand(name: string, span: Span, depth: number): Node {
    const anchor = this.#anchors.get(name);
    if (!anchor && this.#anchors.has(name)) {
      throw new Unreadable(span, `The alias ${quote(name)} is inside its own anchor`, "Remove the alias.");
    }
    if (!anchor) {
      throw new Unreadable(
        span,
        `Cannot find the anchor ${quote(name)}`,
        "Define it earlier in the same document, or put the value in quotes if the * is part of it.",
      );
    }
    this.#weight.aliases += 1 + anchor.aliases;
    this.#weight.characters += anchor.characters;
    if (this.#weight.aliases > MAX_ALIAS_EXPANSIONS || this.#weight.characters > MAX_ALIAS_TEXT) {
      throw new Unreadable(
        span,
        `The file's aliases expand beyond the limit of ${withCommas(MAX_ALIAS_EXPANSIONS)} times or ${MAX_ALIAS_TEXT >> 20} MiB`,
        "Use fewer aliases, or split the file.",
      );
    }
    this.#reach(depth + anchor.height, span);
    return anchor.node;
  }

  #reach(depth: number, span: Span): void {
    if (depth > MAX_YAML_DEPTH) throw tooDeep(span);
    this.#deepest = Math.max(this.#deepest, depth);
  }

  #content(source: Exclude<YAML.ParsedNode, YAML.Alias.Parsed>, span: Span, depth: number): Node {
    if (YAML.isScalar(source)) return scalarOf(source, span);
    this.#reach(depth + 1, span);
    if (YAML.isSeq(source)) {
      // Only tags such as !!omap put bare pairs in a list, and those are refused with the syntax errors.
      const items = source.items.map((item) => this.convert(item, depth + 1, span.start));
      return listNode(span, items);
    }
    if (source.flow && this.#file.text.startsWith("{{", span.start)) {
      reportUnquotedTemplate(span, this.#report);
      return { kind: "scalar", ...span, value: "{{ nil }}", text: "{{ nil }}" };
    }
    return mapNode(span, this.#entries(source, depth));
  }

  #entries(source: YAML.YAMLMap.Parsed, depth: number): Map<string, Entry> {
    const entries = new Map<string, Entry>();
    const merged: Node[] = [];
    for (const pair of source.items) {
      const key = this.convert(pair.key, depth + 1, source.range[0]);
      if (key.kind !== "scalar") {
        throw new Unreadable(key, "A key must be text", "Put it in quotes if the brackets are part of it.");
      }
      const value = this.convert(pair.value, depth + 1, key.end);
      const earlier = entries.get(key.text);
      if (key.text === "<<" && this.#file.text[key.start] === "<") merged.push(...itemsOf(value));
      else if (earlier) this.#duplicate(key, earlier.key, depth);
      else entries.set(key.text, { key, value, anchored: Boolean(pair.value?.anchor) });
    }
    for (const other of merged) {
      if (other.kind !== "map") this.#report.error(other, 'Only maps can be merged with "<<"');
      else for (const [name, entry] of other.entries) if (!entries.has(name)) entries.set(name, entry);
    }
    return entries;
  }

  #duplicate(key: ScalarNode, first: ScalarNode, depth: number): void {
    const message = `The key ${quote(key.text)} appears twice`;
    const firstAt = `The first is on line ${this.#file.sourceOf(first.start).line}.`;
    if (depth === 0 && FIRST_KEYS_OF_A_RESOURCE.has(key.text)) {
      const hint = `${firstAt} If another resource starts here, put a line with only --- above it.`;
      throw new Unreadable(key, message, hint);
    }
    const fix =
      depth === 0
        ? "Remove one, or put a line with only --- between two resources."
        : 'Remove one, or start each entry of a list with "- ".';
    this.#report.error(key, message, `${firstAt} ${fix}`);
  }
}

function scalarOf(source: YAML.Scalar.Parsed, { file, start, end }: Span): ScalarNode {
  const parsed = source.value;
  const text = typeof parsed === "string" ? parsed : source.source;
  const keepsValue = parsed === null || typeof parsed === "boolean" || isFaithful(parsed, text);
  return { kind: "scalar", file, start, end, value: keepsValue ? parsed : text, text };
}

// A postcode such as 01234, or an id too long for a double, would lose digits as a number.
function isFaithful(parsed: unknown, text: string): parsed is number {
  if (typeof parsed !== "number" || !Number.isFinite(parsed)) return false;
  return !/^[-+]?\d+$/.test(text) || (Number.isSafeInteger(parsed) && !/^[-+]?0\d/.test(text));
}
