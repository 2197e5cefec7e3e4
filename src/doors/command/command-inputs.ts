// Turns the texts of flags and arguments into an entry's checked inputs.
import { basename, resolve } from "node:path";
import type { RunError } from "../../engine/errors.ts";
import { checkInputs, type Given } from "../../engine/inputs.pack.ts";
import { toText } from "../../language/values/text.ts";
import { Bytes, isArray, isMap, type ValueMap } from "../../language/values/values.ts";
import type { Entry, EntryInput } from "../../plan/plan.ts";
import { mediaTypeOf, sniffMediaType } from "../../platform/content/media-types.ts";
import { UserError } from "../../platform/errors.ts";
import { expandHome } from "../../platform/files/user-directories.ts";
import type { Environment } from "../../platform/io.ts";
import { readNamedFile, readStandardInput } from "./read-file.ts";

/** Whoever typed the command. */
export interface Caller {
  env: Environment;
  signal: AbortSignal;
  /** What the caller would call an input, such as `--dry-run`. */
  label(input: EntryInput): string;
  /** What follows a mistake. */
  usage(): string;
}

const EXPECTED: Partial<Record<EntryInput["type"], string>> = {
  integer: "a whole number",
  number: "a number",
  boolean: "true or false",
  object: "a JSON object",
};
const SHOWN = 60;

// It can be read only once, and `--dev` runs the entry again at each change.
let standardInput: Promise<Buffer> | undefined;

export async function readInputs(
  entry: Entry,
  texts: ReadonlyMap<string, readonly string[]>,
  caller: Caller,
): Promise<ValueMap> {
  const { env, signal, label } = caller;
  const refuse = (mistakes: string[]): UserError =>
    new UserError(mistakes.join("\n"), { hint: caller.usage() });
  const textOf = ({ name }: EntryInput): string | undefined => texts.get(name)?.at(-1);
  const resolvePath = (path: string): string => resolve(expandHome(path, env));
  const files = entry.inputs.filter(({ type }) => type === "file");
  const [dashed, another] = files.filter((input) => textOf(input) === "-");
  // As with other filters, a pipe stands in for a file that is left out.
  const omitted = files.find((input) => input.positional && input.required && !texts.has(input.name));
  const piped = dashed ?? (omitted && !process.stdin.isTTY ? omitted : undefined);
  const contents = new Map<EntryInput, Bytes>();

  function given(input: EntryInput): Given | undefined {
    if (input.type === "file")
      return contents.has(input) ? { value: contents.get(input) ?? null, isText: false } : undefined;
    const all = texts.get(input.name);
    // One value of a flag may be a JSON list. Arguments never are: a shell's glob may give a file named [1].
    const isList = input.type === "array" && (input.positional || all?.length !== 1 || all[0] === "");
    return all && { value: isList ? all : (all.at(-1) as string), isText: true };
  }

  function check(inputs: EntryInput[]): ValueMap {
    try {
      return checkInputs({ inputs }, given, { resolvePath });
    } catch (error) {
      const { errors } = (error as RunError).details ?? {};
      if (!isArray(errors)) throw error;
      throw refuse(
        errors.filter(isMap).map((problem) => {
          const input = inputs.find(({ name }) => name === problem.field) as EntryInput;
          return `${label(input)} ${describeProblem(problem, input, texts.get(input.name) ?? [])}`;
        }),
      );
    }
  }

  const mistakes = entry.inputs.flatMap((input) => {
    const mistake =
      input === another ? "cannot be - too: there is one standard input" : mistakeIn(input, textOf(input));
    return mistake ? `${label(input)} ${mistake}` : [];
  });
  if (mistakes.length > 0) throw refuse(mistakes);
  // A wrong flag is reported at once, and not after a long wait for a pipe.
  check(
    entry.inputs.filter((input) => !files.includes(input) || (input !== piped && !texts.has(input.name))),
  );
  for (const input of files) {
    const path = textOf(input);
    if (input === piped) {
      standardInput ??= readStandardInput(signal);
      const content = await standardInput;
      // Under cron, an empty standard input only means that the argument was forgotten.
      if (dashed || content.length > 0)
        contents.set(input, new Bytes(content, { name: "stdin", type: sniffMediaType(content) }));
    } else if (path !== undefined) contents.set(input, await readFileInput(resolvePath(path), path, signal));
  }
  return check(entry.inputs);
}

export async function readFileInput(file: string, shown: string, signal: AbortSignal): Promise<Bytes> {
  const content = await readNamedFile(file, shown, signal);
  return new Bytes(content, { name: basename(file), type: mediaTypeOf(file) ?? sniffMediaType(content) });
}

function mistakeIn({ type }: EntryInput, text: string | undefined): string | undefined {
  // An unset shell variable gives this, and must not pass for a wish for the default.
  if (text === "" && type !== "string" && type !== "array") return "is empty";
  if (text === "-" && type === "path")
    return "must name a file or folder, which - does not. For that name, write ./-";
  return undefined;
}

function describeProblem(
  { type, message = "" }: ValueMap,
  input: EntryInput,
  texts: readonly string[],
): string {
  if (type === "required") return "is required";
  const choices = input.enum?.map(toText) ?? [];
  const wrong = (input.type === "array" ? texts.find((text) => !choices.includes(text)) : texts.at(-1)) ?? "";
  const expected = type === "enum" ? `one of ${choices.join(", ")}` : type === "type" && EXPECTED[input.type];
  return expected ? `must be ${expected}, not ${JSON.stringify(wrong.slice(0, SHOWN))}` : toText(message);
}
