// Checks a template's values inside a Windows command. cmd.exe has no quoting that works for every character, and each
// program splits its command line in its own way. So nothing is escaped: a value is refused unless all its characters
// are harmless.
import { toText } from "../../values/text.ts";
import type { Value } from "../../values/values.ts";
import type { Splicer } from "../splice.ts";
import { findCode } from "./interpreters.ts";
import { refuseInCode } from "./plan.ts";
import { HOLE, refuse } from "./syntax.ts";

// Modifier letters and combining accents are left out, since Windows maps some of them to quotes.
const NOT_BARE = /[^\p{Lu}\p{Ll}\p{Lo}\p{Nd}_.:/\\@+-]/u;
const NOT_QUOTED = /[^\p{Lu}\p{Ll}\p{Lo}\p{Nd}_.:/\\@+ ,;=?#'-]/u;
const TOKEN = /(?:\^.|"[^"]*"?|[^\s"&|()^])+|[&|()\n]/gs;
const USE_ARGS = "Give the program as command and the value under args, which needs no shell.";

export const cmdSplicer: Splicer = (literals) => {
  const source = literals.join(HOLE);
  refuseInsideCode(source);
  let quoted = false;
  const forbidden = literals.slice(0, -1).map((before, index) => {
    for (const [token] of before.matchAll(/\^[^"]|\^?"/gs)) {
      if (token === '"' || (token === '^"' && quoted)) quoted = !quoted;
    }
    const after = literals.slice(index + 1).join("");
    if (before.endsWith("^") || (/%[^\s%]*$/.test(before.replace(/%\w+%/g, "")) && /^[^\s%]*%/.test(after))) {
      refuse({ index }, "A value cannot follow ^ or stand between % signs in cmd.exe", USE_ARGS);
    }
    return quoted ? NOT_QUOTED : NOT_BARE;
  });

  return (values) =>
    forbidden.reduce((command, pattern, index) => {
      const text = toText(values[index] as Value);
      const after = literals[index + 1] as string;
      // To most programs, a backslash before a quote makes that quote text.
      const found =
        pattern.exec(text)?.[0] ?? (text.endsWith("\\") && /^"|^$/.test(after) ? "\\" : undefined);
      if (found !== undefined) {
        refuse(
          { index },
          `cmd.exe cannot safely be given the character ${JSON.stringify(found)} here`,
          USE_ARGS,
        );
      }
      return command + text + after;
    }, literals[0] as string);
};

function refuseInsideCode(source: string): void {
  const commands: string[][] = [[]];
  for (const [token] of source.matchAll(TOKEN)) {
    if (/^[&|()\n]$/.test(token)) commands.push([]);
    else commands.at(-1)?.push(token.replaceAll('"', ""));
  }
  const count = (words: readonly string[]): number => words.join("").split(HOLE).length - 1;
  let earlier = 0;
  for (const words of commands) {
    const code = findCode(words).words.find(({ position }) => words[position]?.includes(HOLE));
    if (code)
      refuseInCode({ index: earlier + count(words.slice(0, code.position)) }, { ...code, hint: USE_ARGS });
    earlier += count(words);
  }
}
