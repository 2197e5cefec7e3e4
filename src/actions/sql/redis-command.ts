// A Redis command is split into words before its values are filled in, so a value is never two arguments.

import type { RedisCommand } from "../../databases/redis/redis.pack.ts";
import { HOLE } from "../../language/splice/splice.ts";
import { asBytes, toText } from "../../language/values/text.ts";
import type { Value } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";

export interface PreparedCommand {
  placeholders: number;
  bind(values: readonly Value[], params: readonly Value[]): RedisCommand;
}

const WORD = /(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^\s"']+|["'])+/gs;
const PART = /"((?:[^"\\]|\\.)*)"|'([^']*)'|["']/gs;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", [HOLE]: `\\${HOLE}` };

export function prepareCommand(literals: readonly string[]): PreparedCommand {
  if (literals.some((literal) => literal.includes(HOLE)))
    throw new UserError("a command cannot hold a NUL character");
  const words = (literals.join(HOLE).match(WORD) ?? []).map((word) =>
    word === "?" ? undefined : unquote(word).split(HOLE),
  );
  if (words.length === 0) throw new UserError("the command is empty");
  return {
    placeholders: words.filter((word) => !word).length,
    bind(values, params) {
      let [value, param] = [0, 0];
      return words.map((parts) => {
        if (!parts) return toArgument(params[param++] as Value);
        if (parts.length === 2 && parts.join("") === "") return toArgument(values[value++] as Value);
        return parts.reduce((word, after) => word + toText(values[value++] as Value) + after);
      });
    },
  };
}

/** Bytes that are a whole argument are sent as they are. Within a longer one they are text, which is base64. */
function toArgument(value: Value): string | Buffer {
  return asBytes(value)?.buffer ?? toText(value);
}

function unquote(word: string): string {
  return word.replace(PART, (mark, double?: string, single?: string) => {
    if (double === undefined && single === undefined)
      throw new UserError(`a ${mark} in the command is never closed`);
    return single ?? (double as string).replace(/\\(.)/gs, (_, letter: string) => ESCAPES[letter] ?? letter);
  });
}
