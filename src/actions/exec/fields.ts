// The keys of an `exec` block. A value that lands in code, such as the argument after `sh -c`, is escaped for that
// code's language.
import { compileFields } from "../../language/compile-fields.ts";
import { atKey, ExpressionError } from "../../language/errors.ts";
import { compileText, compileValue, type Evaluator } from "../../language/expression/compile.ts";
import { hasTemplate, scanTemplate } from "../../language/expression/template-scanner.ts";
import { type CustomSite, custom, input, list, map, required, text } from "../../language/fields.ts";
import { path } from "../../language/splice/path-splice.ts";
import { pythonSplicer } from "../../language/splice/python-splice.ts";
import { compileShellText, warningShellSplicer } from "../../language/splice/shell/command.ts";
import { type Code, type CodeWord, findCode } from "../../language/splice/shell/interpreters.ts";
import { refuseInCode } from "../../language/splice/shell/plan.ts";
import { scanShell } from "../../language/splice/shell/scanner.ts";
import { HOLE } from "../../language/splice/shell/syntax.ts";
import { compileCode, type Spliced, type Splicer } from "../../language/splice/splice.ts";
import { toText } from "../../language/values/text.ts";
import { isMap, type Json, type JsonMap, setKey } from "../../language/values/values.ts";
import { stdinField } from "./process-input.ts";
import { stdoutField } from "./process-output.ts";

type Warn = CustomSite["warn"];

const plain = (value: string): Spliced => ({ text: value, shown: value });

export function hasArguments({ args = null }: JsonMap): boolean {
  return args !== null && !(Array.isArray(args) && args.length === 0);
}

function compileCommand(
  written: Json,
  { block, warn }: CustomSite,
): Evaluator<Spliced & { isProgram: boolean }> {
  const isProgram = hasArguments(block);
  const evaluate = isProgram
    ? compileWord(toText(written), undefined, warn)
    : compileShellText(toText(written), warn);
  return (scope) => ({ ...evaluate(scope), isProgram });
}

function compileArguments(written: Json, { block, warn }: CustomSite): Evaluator<Spliced[]> {
  if (!Array.isArray(written)) {
    const evaluate = compileFields({ args: list(text()) }, { args: written });
    return (scope) => (evaluate(scope).args ?? []).map(plain);
  }
  const code = findCode([block.command ?? "", ...written].map((word) => withHoles(toText(word)))).words;
  const words = written.map((word, index) =>
    atKey(index, (): Evaluator<Spliced> => {
      const warnHere: Warn = (message, options) => warn(message, { ...options, path: [index] });
      if (typeof word === "string") {
        return compileWord(
          word,
          code.find(({ position }) => position === index + 1),
          warnHere,
        );
      }
      const evaluate = compileValue(word, "input");
      return (scope) => plain(toText(evaluate(scope)));
    }),
  );
  return (scope) => words.map((word) => word(scope));
}

/** One argument. It is passed as it is, unless its program is known to run it as `code`. */
function compileWord(source: string, code: CodeWord | undefined, warn: Warn): Evaluator<Spliced> {
  if (!code) {
    const evaluate = compileText(source);
    return (scope) => plain(evaluate(scope));
  }
  const refusing: Splicer = (literals) =>
    literals.length > 1 ? refuseInCode({ index: 0 }, code) : () => literals[0] as string;
  const splicers = { shell: warningShellSplicer(warn), python: pythonSplicer, other: refusing };
  return compileCode(
    source,
    splicers[code.standsAlone ? code.language : "other"],
    `script of ${code.reader}`,
    warn,
  );
}

export function withHoles(source: string): string {
  if (!hasTemplate(source)) return source;
  return scanTemplate(source)
    .map((part) => (typeof part === "string" ? part : HOLE))
    .join("");
}

/** The program of a block that runs the block's standard input as code, such as a bare `sh` or `psql`. */
function findInputReader(block: JsonMap): Code | undefined {
  const [command = "", ...args] = [block.command ?? "", block.args ?? []]
    .flat()
    .map((word) => withHoles(toText(word as Json)));
  if (hasArguments(block)) return findCode([command, ...args]).input;
  const indexes = command.split(HOLE).map((_, index) => index);
  const { commands } = scanShell(command, indexes);
  return commands
    .filter(({ inputs }) => inputs.length === 0)
    .map(({ words }) => findCode(words.map(({ decoded }) => decoded)).input)
    .find(Boolean);
}

/** Here, unlike elsewhere, keys are templates too. */
function compileVariables(written: Json): Evaluator<Record<string, string>> {
  const values = compileFields({ env: map(text()) }, { env: written });
  const keys = new Map(Object.keys(isMap(written) ? written : {}).map((key) => [key, compileText(key)]));
  return (scope) => {
    const variables: Record<string, string> = {};
    for (const [key, value] of Object.entries(values(scope).env ?? {})) {
      const name = keys.get(key)?.(scope) ?? key;
      if (!/^[^=\0]+$/.test(name))
        throw new ExpressionError(`env: ${JSON.stringify(name)} is not a variable's name`);
      setKey(variables, name, value);
    }
    return variables;
  };
}

export const fields = {
  command: required(
    custom(text("The shell command to run. With args, it is the name of a program instead."), compileCommand),
  ),
  args: custom(
    list(input(), "The program's arguments. With this key, the program runs directly, without a shell."),
    compileArguments,
  ),
  env: custom(map(text(), "Variables to add to the environment."), compileVariables),
  stdin: stdinField(findInputReader),
  stdout: stdoutField,
  workingDir: path("The folder in which the command runs. The default is the workflow's folder."),
};
