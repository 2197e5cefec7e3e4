// Escapes a template's values inside a whole JSON document, such as a reply or a file's content.
import { joinParts } from "../../expression/compile.ts";
import type { Block } from "../../expression/template.ts";
import { tryParseJson } from "../../values/json.ts";
import { toText } from "../../values/text.ts";
import { jsonEncoders, jsonValue } from "../json-splice.ts";
import { type Encoder, type Format, joining, SpliceError } from "../splice.ts";

const isJson = (text: string): boolean => tryParseJson(text) !== undefined;

export const jsonFormat: Format = (literals, blocks) => joining(literals, documentEncoders(literals, blocks));

/** One record on each line, so JSON that a value brings loses its line breaks. */
export const jsonLinesFormat: Format = (literals, blocks) => {
  const isBetweenRecords = jsonEncoders(literals, false).map((encode) => encode === undefined);
  const onOneLine =
    (encode: Encoder): Encoder =>
    (value) =>
      encode(value).replace(/[\r\n]+/g, " ");
  const records: Encoder = (value) => {
    const text = toText(value);
    return text.split("\n").every((line) => line.trim() === "" || isJson(line))
      ? text
      : onOneLine(jsonValue)(value);
  };
  const encoders = documentEncoders(literals, blocks);
  return joining(
    literals,
    encoders.map((encode, index) =>
      isBetweenRecords[index] && !literals[index]?.endsWith('"') && !blocks[index]?.isOwnText
        ? records
        : onOneLine(encode),
    ),
  );
};

/** For text of no stated type: JSON if the author's own text makes it so, and else empty. */
export const onlyJsonFormat: Format = (literals, blocks) => {
  if (!/^\s*[[{]/.test(literals[0] as string) || literals.slice(0, -1).some(endsInBackslash)) return () => "";
  const asJson = jsonFormat(literals, blocks);
  // `[{{ level }}]` is as likely a label as a list, and `{ {{ name }} }` need not be an object.
  const isSurelyJson = literals.some((literal) => literal.includes('"'));
  return (values, scope) => {
    if (!isSurelyJson && !isJson(joinParts({ literals, values }, toText))) return "";
    const json = asJson(values, scope);
    return isJson(json) ? json : "";
  };
};

/** As `onlyJsonFormat`, but other text has its values as they are. */
export const guessedJsonFormat: Format = (literals, blocks) => {
  const asJson = onlyJsonFormat(literals, blocks);
  return (values, scope) => asJson(values, scope) || joinParts({ literals, values }, toText);
};

function endsInBackslash(literal: string): boolean {
  return literal.replaceAll("\\\\", "").endsWith("\\");
}

/** An encoder for each value. Outside quotes, a value fills the gap that the author's punctuation leaves. */
export function documentEncoders(literals: readonly string[], blocks: readonly Block[]): Encoder[] {
  const brackets: string[] = [];
  let inString = false;
  return jsonEncoders(literals, true).map((usual, index) => {
    const before = literals[index] as string;
    for (const [mark] of before.matchAll(/\\.|["[\]{}]/gs)) {
      if (mark === '"') inString = !inString;
      else if (!inString && /[[{]/.test(mark)) brackets.push(mark);
      else if (!inString && /[\]}]/.test(mark)) brackets.pop();
    }
    if (inString) return usual as Encoder;
    const around = (before.trimEnd().at(-1) ?? " ") + ((literals[index + 1] as string).trimStart()[0] ?? " ");
    const encode = encoderBetween(around, brackets.at(-1), index);
    if (!blocks[index]?.isOwnText) return encode;
    // The author's own punctuation, such as a comma that the last element goes without, stays punctuation.
    return (value) =>
      /["[\]{}]|^[\s,]*$/.test(toText(value)) && !/^:[,}]$/.test(around) ? toText(value) : encode(value);
  });
}

/** `around` is the mark on either side of the value, or a space where there is another value or nothing. */
function encoderBetween(around: string, bracket: string | undefined, index: number): Encoder {
  if (around === "[]") return (value) => (isJson(`[${toText(value)}]`) ? toText(value) : jsonValue(value));
  if (/^[{,]:$/.test(around))
    return (value) =>
      typeof tryParseJson(toText(value)) === "string" ? toText(value) : JSON.stringify(toText(value));
  if (bracket === "{" && /^[{,][,}]$/.test(around)) {
    return (value) => {
      if (isJson(`{${toText(value)}}`)) return toText(value);
      throw new SpliceError("A value that stands for members of a JSON object must be such members", {
        index,
      });
    };
  }
  if (/^[[,:][,\]}]$/.test(around)) return jsonValue;
  // Beside a finished value, with no comma between, there can only be more members that bring their own comma.
  const [before, after] = bracket === "{" ? ['{"":0', "}"] : ["[0", "]"];
  if (/^["\]}][,\]}]$/.test(around))
    return (value) => (isJson(before + toText(value) + after) ? toText(value) : jsonValue(value));
  // It may be a part of a number, as in `{{ euros }}.{{ cents }}`.
  return (value) => (/^\d*$/.test(toText(value)) ? toText(value) : jsonValue(value));
}
