// The shell, and the programs that an action or a command runs.
import { withHoles } from "../../actions/exec/fields.ts";
import { ExpressionError } from "../../language/errors.ts";
import { scanShell } from "../../language/splice/shell/scanner.ts";
import { HOLE, type Script } from "../../language/splice/shell/syntax.ts";
import { toText } from "../../language/values/text.ts";
import type { Json } from "../../language/values/values.ts";
import { literal } from "../uses.ts";
import type { Need } from "./need.ts";

export const SHELL: Need = {
  kind: "shell",
  name: "sh",
  text: "a shell (/bin/sh), and the programs that its commands run",
  trial: { type: "shell" },
};

const BUILTINS =
  `alias bg break cd continue declare echo exit export false fg for getopts jobs kill let local printf pwd
  read readonly return set shift test times trap true typeset ulimit umask unalias unset wait exec`.split(
    /\s+/,
  );
/** With any of these, a script may run without a program that it names, or may bring that program itself. */
const DECIDES_FOR_ITSELF =
  /\|\||\bPATH=|\(\s*\)|(?:^|[\s;&(])(?:if|case|function|command|type|which|hash|source|eval|install|add)\s|(?:^|[;&\n])\s*\.\s/;
const PROGRAM_NAME = /^(?:\/[\w./+-]+|\w[\w.+-]*)$/;

/** A program that is run with no shell. One that the project holds, or that a template names, is not listed. */
export function programNeed(
  program: Json,
  place: string,
  where: { path?: Json; workingDir?: Json } = {},
): Need {
  const name = literal(program);
  return {
    kind: "program",
    name: name ?? "",
    text: name ? `the program ${name}` : `the program that ${place} names`,
    trial: { type: "program", program, ...where },
    isUnlisted: !name || name.startsWith("."),
  };
}

/** The programs that shell text is sure to run. */
export function commandNeeds(written: Json | undefined): Need[] {
  const text = toText(written ?? "");
  if (DECIDES_FOR_ITSELF.test(text)) return [];
  return commandsOf(withHoles(text))
    .map(({ words }) => words[0]?.decoded ?? "")
    .filter((name) => PROGRAM_NAME.test(name) && !BUILTINS.includes(name))
    .map((name) => ({ ...programNeed(name, ""), kind: "command" }));
}

function commandsOf(script: string): Script["commands"] {
  try {
    return scanShell(script, [...script.split(HOLE).keys()]).commands;
  } catch (error) {
    // The branches of an {% if %}, put end to end, need not be one sound script.
    if (error instanceof ExpressionError) return [];
    throw error;
  }
}
