// The `stdin` key, which carries a value of any size and content into a program.
import { compileContent, compileValue, type Evaluator } from "../../language/expression/compile.ts";
import { type CustomSite, custom, type Field, input } from "../../language/fields.ts";
import { jsonSplicer } from "../../language/splice/json-splice.ts";
import type { Code } from "../../language/splice/shell/interpreters.ts";
import { looksLikeJson } from "../../language/splice/shell/json.ts";
import { refuse } from "../../language/splice/shell/syntax.ts";
import { compileCode, compileSplice, isWholeBlock, type Splicer } from "../../language/splice/splice.ts";
import { bytesOf } from "../../language/values/text.ts";
import type { Json, JsonMap } from "../../language/values/values.ts";

/** `findReader` says what runs the input as code, for a block whose program does. */
export function stdinField(findReader?: (block: JsonMap) => Code | undefined): Field<Buffer> {
  return custom(
    input(
      "What the program reads on standard input. Text and bytes are passed as they are, and a list or a map as JSON.",
    ),
    (written, site) => {
      const evaluate = compileInput(written, findReader?.(site.block), site);
      return (scope) => bytesOf(evaluate(scope));
    },
  );
}

function compileInput(written: Json, code: Code | undefined, { warn }: CustomSite): Evaluator {
  if (typeof written !== "string") return compileValue(written, "input");
  if (!code && (isWholeBlock(written) || !looksLikeJson(written))) return compileContent(written);
  const evaluate = code
    ? compileCode(written, refusingValues(code), `input of ${code.reader}`, warn)
    : compileSplice(written, jsonSplicer);
  return (scope) => evaluate(scope).text;
}

// Which of a command's programs reads the input is only a guess, so a value is not escaped for its language.
function refusingValues({ reader }: Code): Splicer {
  return ([first = "", ...others]) => {
    if (others.length === 0) return () => first;
    return refuse(
      { index: 0 },
      `A value cannot be made safe in stdin, which ${reader} runs as code`,
      "Write the code in the command, pass the value through env, or use raw() if it is trusted code.",
    );
  };
}
