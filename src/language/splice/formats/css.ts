// Escapes a template's values inside a style sheet or a `style` attribute.
import { toText } from "../../values/text.ts";
import { type Encoder, HOLE, outlineOf } from "../splice.ts";

const TOKEN =
  /\\[^\0]|\/\*[\s\S]*?(?:\*\/|$)|"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*'?|url\((?!\s*["'])[^)]*|[\s\S]/gi;

/** As CSS escapes. The space ends an escape, and is no part of the text. */
export function escapeCss(text: string, marks: RegExp): string {
  return text.replace(marks, (mark) => `\\${(mark.codePointAt(0) as number).toString(16)} `);
}

const inString: Encoder = (value) => escapeCss(toText(value), /["'\\()<>&*\0-\x20]/g);

/** A value such as `1px solid rgb(0, 0, 0)` or `"Fira Sans", serif` stays as it is, and nothing ends the declaration. */
const inDeclaration: Encoder = (value) => {
  const text = toText(value);
  let rest = text.replace(/"[\w ./:-]*"|'[\w ./:-]*'/g, "");
  for (let depth = 0; depth < 4; depth++) rest = rest.replace(/\([^()"']*\)/g, (call) => call.slice(1, -1));
  const isContained =
    !/[;{}[\]()"'\\<&]|\/\*/.test(rest) && !/^\*|\/$/.test(text) && !/url\([^"')]*["'(]/i.test(text);
  return isContained ? text : escapeCss(text, /[^\w\P{ASCII}-]/gu);
};

/** Whole rules or declarations, which can do anything but end the element that they are in. */
const asRules: Encoder = (value) => escapeCss(toText(value), /</g);

export function cssEncoders(literals: readonly string[]): Encoder[] {
  const encoders: Encoder[] = [];
  let last = ";";
  for (const [token] of outlineOf(literals).matchAll(TOKEN)) {
    if (token === HOLE) {
      const isAlone =
        /[;{}]/.test(last) && /^[ \t]*(?:$|[;}\r\n])/.test(literals[encoders.length + 1] as string);
      encoders.push(isAlone ? asRules : inDeclaration);
      last = isAlone ? ";" : token;
    } else {
      for (const _ of token.matchAll(/\0/g)) encoders.push(inString);
      if (!/^(?:\s|\/\*)/.test(token)) last = token.charAt(0);
    }
  }
  return encoders;
}
