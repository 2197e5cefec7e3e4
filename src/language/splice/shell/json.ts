// Escapes a template's values inside JSON that is part of a shell command, as in `curl -d '{"q": "{{ q }}"}'`.
import { jsonEncoders } from "../json-splice.ts";
import type { Encoder } from "../splice.ts";
import { HOLE, type Hole, type Text } from "./syntax.ts";

// A bracket and then a string, perhaps after `name=` or `--option=`. So `[{{ level }}] started` is not JSON.
const LOOKS_LIKE_JSON = /^(?:[\w.-]+=|-[a-zA-Z])?\s*(?:\{\s*"|\[(?:[\s\d\0,.[{-]|true|false|null)*")/;

/** Whether a template is a JSON object or array that the author wrote by hand. */
export function looksLikeJson(text: string): boolean {
  return /^\s*[[{]/.test(text) && LOOKS_LIKE_JSON.test(text.replace(/\{\{.*?\}\}/gs, HOLE));
}

/** The encoder of each value that stands inside the brackets of JSON; none if the text is something else. */
export function jsonEncodersOf(
  { decoded, holes }: Text,
  goesToJsonFile: boolean,
): Map<Hole, Encoder | undefined> {
  if (!LOOKS_LIKE_JSON.test(decoded) && !(goesToJsonFile && /^\s*["[{]/.test(decoded))) return new Map();
  const indexes = holes.map(({ index }) => index);
  return new Map(
    jsonEncoders(decoded.split(HOLE), goesToJsonFile, indexes).map((encode, at) => [
      holes[at] as Hole,
      encode,
    ]),
  );
}
