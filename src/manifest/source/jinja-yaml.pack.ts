// Puts the values that Jinja prints into a manifest so that YAML reads them back unchanged, and kdeps never
// evaluates them. The file is first read with a stand-in for each value, which shows what kind of place each is in.
import * as YAML from "yaml";
import { readsAsExpression } from "../../language/expression/compile.ts";
import { asPlainText } from "../../language/expression/template-scanner.ts";
import type { RenderedPiece, Rendering } from "./source-file.ts";

/** A piece of Jinja's output. */
export interface Printed extends Omit<RenderedPiece, "start"> {
  text: string;
  /** Set for a value that could be misread. `ready` is YAML already, as what `indent` and `safe` give. */
  care?: "value" | "ready";
  /** It holds `{{` or `{%` that came from the environment. */
  hasForeignMarks?: boolean;
}

interface Place {
  scalar: YAML.Scalar.Parsed;
  /** The keys that lead to it, as in `.resources.exec.command`. */
  path: string;
  isKey: boolean;
  isInFlowList: boolean;
}

// Unicode sets this character aside for a program's own use, so no file has it.
const EDGE = "\ufdd1";
const STAND_IN = /\ufdd1(\d+)\ufdd1/g;
const NEVER_EVALUATED =
  /^(?:\.resources)?(?:\.metadata)?\.(?:name|description|version|category|actionId)$|^\.(?:interface|tests)\.|\.validations\.(?:rules|properties|fields|expr\.message)|\.js\.script$/;
const MAY_BE_EXPRESSION = /\.(?:apiResponse|items|fallback|params|data)(?:\.|$)/;
const CODE = /\.(?:exec\.command|python\.script|sql(?:\.queries)?\.query|(?:setup|teardown)\.commands)$/;
const DOCUMENT = /\.(?:apiResponse\.response|httpClient\.data|file\.content)$/;
const YAML_ENTRY = /^\s*(?:- |["']?[\w.-]+["']?:(?:\s|$))/;

export function intoYaml(printed: readonly Printed[]): Rendering {
  const parts = printed.map(({ text, care }, index) => (care ? `${EDGE}${index}${EDGE}` : text));
  const outline = parts.join("");
  const rendering = { text: "", pieces: [] as RenderedPiece[] };
  const add = (text: string, origin: number, blockLength: number | undefined): void => {
    if (text !== "") rendering.pieces.push({ start: rendering.text.length, origin, blockLength });
    rendering.text += text;
  };
  const rewrites = placesIn(outline).flatMap((place) => {
    const text = rewritten(place, outline, printed);
    return text === undefined ? [] : { start: place.scalar.range[0], end: place.scalar.range[1], text };
  });

  let [start, done, next] = [0, 0, 0];
  for (const [index, piece] of printed.entries()) {
    const end = start + (parts[index] as string).length;
    const copy = (to: number): void => {
      if (done >= to) return;
      const skipped = piece.blockLength === undefined ? done - start : 0;
      add(
        piece.care ? asItIs(piece, outline, start) : outline.slice(done, to),
        piece.origin + skipped,
        piece.blockLength,
      );
      done = to;
    };
    for (let rewrite = rewrites[next]; rewrite && rewrite.start < end; rewrite = rewrites[++next]) {
      copy(rewrite.start);
      const isCopied = piece.blockLength === undefined;
      add(rewrite.text, piece.origin + (isCopied ? rewrite.start - start : 0), piece.blockLength ?? 1);
      done = rewrite.end;
    }
    copy(end);
    start = end;
  }
  return rendering;
}

/** For a value that is YAML itself, or stands in a comment, which a line break would end. */
function asItIs({ text, care, hasForeignMarks }: Printed, outline: string, at: number): string {
  const line = outline.slice(outline.lastIndexOf("\n", at) + 1, at);
  const isInComment = care === "value" && /(?:^|\s)#/.test(line.replace(/"[^"]*"|'[^']*'/g, ""));
  if (isInComment) return text.replace(/\s+/g, " ");
  return hasForeignMarks ? asPlainText(text) : text;
}

/** The scalars that hold a stand-in, in order. */
function placesIn(outline: string): Place[] {
  const places: Place[] = [];
  try {
    for (const document of YAML.parseAllDocuments(outline, { uniqueKeys: false, prettyErrors: false })) {
      YAML.visit(document, {
        Scalar(key, scalar, parents) {
          if (typeof scalar.value !== "string" || !scalar.value.includes(EDGE)) return;
          const keys = parents
            .filter(YAML.isPair)
            .map((pair) => `.${YAML.isScalar(pair.key) ? pair.key.value : ""}`);
          const parent = parents.at(-1);
          const isInFlowList = YAML.isSeq(parent) && parent.flow === true;
          places.push({
            scalar: scalar as YAML.Scalar.Parsed,
            path: keys.join(""),
            isKey: key === "key",
            isInFlowList,
          });
        },
      });
    }
  } catch (error) {
    // The file is nested too deeply, which the loader reports when it reads it.
    if (!(error instanceof RangeError)) throw error;
  }
  return places;
}

/** The scalar in double quotes, with its values. Undefined where a value is meant as YAML. */
function rewritten(place: Place, outline: string, printed: readonly Printed[]): string | undefined {
  const { scalar, path, isKey } = place;
  const written = scalar.value as string;
  const pieces = [...written.matchAll(STAND_IN)].map(([, index]) => printed[Number(index)] as Printed);
  if (pieces.length === 0 || pieces.some((piece) => piece?.care !== "value")) return undefined;
  const isSole = written.replace(STAND_IN, "") === "" && pieces.length === 1;
  if (scalar.type === "PLAIN" && isYaml(place, outline, pieces, isSole)) return undefined;

  const isEvaluated = !isKey && !NEVER_EVALUATED.test(path);
  const quotesMatter = CODE.test(path) || (DOCUMENT.test(path) && /^\s*[[{]\s*["[{]/.test(written));
  let text = written.replace(STAND_IN, (_, index: string, at: number) => {
    const { text, hasForeignMarks } = printed[Number(index)] as Printed;
    // Within the author's quotes, it has to be escaped as any other value there is.
    if (isEvaluated && quotesMatter && /["'`$\\\p{Cc}]/u.test(text) && isWithinQuotes(written.slice(0, at)))
      return `{{ string(${JSON.stringify(text).replaceAll("{", "\\x7b")}) }}`;
    return isEvaluated && hasForeignMarks ? asPlainText(text) : text;
  });
  if (
    isSole &&
    isEvaluated &&
    MAY_BE_EXPRESSION.test(path) &&
    !/^\s*\[/.test(text) &&
    readsAsExpression(text)
  )
    text = asPlainText(text);
  const quoted = JSON.stringify(text).replace(
    /[\x7f-\x9f\u2028\u2029\ufeff]/g,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return scalar.type?.startsWith("BLOCK") ? `${quoted}\n` : quoted;
}

/** Without quotes around it, a value may be a number, a list, a map, a quoted text or whole lines. */
function isYaml(
  { scalar, isInFlowList }: Place,
  outline: string,
  pieces: readonly Printed[],
  isSole: boolean,
): boolean {
  const [start, end] = scalar.range;
  const ownLines = outline.slice(outline.lastIndexOf("\n", start) + 1, end).matchAll(/^[ \t]*\ufdd1/gm);
  if (!ownLines.next().done && pieces.some(({ text }) => YAML_ENTRY.test(text))) return true;
  const text = pieces[0]?.text.trim() ?? "";
  if (!isSole || text.startsWith("{{")) return false;
  if (text === "" || text === "~" || /^[-+]?\.?\d[\w.]*$/.test(text)) return true;
  if (isInFlowList && /^[\w./"'-]+(?:\s*,\s*[\w./"'-]+)+$/.test(text)) return true;
  return /^(?:\[.*\]|\{.*\}|".*"|'.*')$/s.test(text) && YAML.parseDocument(text).errors.length === 0;
}

/** Goes by the current line alone, and leaves out the author's `{{ }}` blocks. */
function isWithinQuotes(before: string): boolean {
  const line = before.slice(before.lastIndexOf("\n") + 1).replace(/\{\{.*?\}\}|\\./g, "");
  return /["']/.test(
    line.replace(/"""|'''/g, (quotes) => quotes.charAt(0)).replace(/"[^"]*"|'[^']*'|(["'].*)/g, "$1"),
  );
}
