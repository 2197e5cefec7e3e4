// The shell, and the programs that an action or a command runs.
import { basename } from "node:path";
import { withHoles } from "../../actions/exec/fields.ts";
import { ExpressionError } from "../../language/errors.ts";
import { scanShell } from "../../language/splice/shell/scanner.ts";
import { HOLE, type Script } from "../../language/splice/shell/syntax.ts";
import { toText } from "../../language/values/text.ts";
import type { Json } from "../../language/values/values.ts";
import { literal } from "../uses.ts";
import type { Need } from "./need.ts";
import { programsRunBy } from "./wrappers.ts";

export const SHELL: Need = {
  kind: "shell",
  name: "sh",
  text: "a shell (/bin/sh), and the programs that its commands run",
  trial: { type: "shell" },
};

const BUILTINS =
  `: [ [[ alias bg break cd continue declare echo exit export false fg for getopts jobs kill let local printf pwd
  read readonly return set shift test times trap true typeset ulimit umask unalias unset wait exec`.split(
    /\s+/,
  );
/** With any of these, a script may run without a program that it names, or may bring that program itself. */
const DECIDES_FOR_ITSELF =
  /\|\||\bPATH=|\(\s*\)|(?:^|[\s;&(])(?:if|case|function|command|type|which|hash|source|eval|install|add)\s|(?:^|[;&\n])\s*\.\s/;
const PROGRAM_NAME = /^(?:[\w.+-]*\/[\w./+ -]+|\w[\w.+-]*)$/;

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

/** Stands for the programs of a command that cannot be told from its text, so that `--check` says so. */
export function unreadCommand(place: string): Need {
  const text = `the programs that the command of ${place} chooses`;
  return { kind: "command", name: place, text, trial: { type: "unreadCommand" }, isUnlisted: true };
}

/** The programs that shell text is sure to run. A relative path is followed only if `where` says where it starts. */
export function commandNeeds(
  written: Json | undefined,
  place: string,
  where?: { workingDir?: Json },
): Need[] {
  const text = toText(written ?? "");
  const commands = DECIDES_FOR_ITSELF.test(text) ? undefined : commandsOf(withHoles(text));
  if (!commands) return [unreadCommand(place)];
  return commands.flatMap(({ words }) => {
    const before = withHoles(text).slice(0, words[0]?.start);
    return programsRunBy(words.map(({ decoded }) => decoded)).flatMap((name) => {
      // An earlier command may change the folder, or make the script.
      const isUnsure =
        isRelative(name) &&
        (!where || /\b(?:cd|pushd|chmod|make|tar|unzip)\b/.test(before) || before.includes(basename(name)));
      return isUnsure ? unreadCommand(place) : namedNeeds(name, place, where);
    });
  });
}

/** What a wrapper that is run with no shell goes on to run, as in `command: timeout` with `args: [5, curl]`. */
export function wrappedNeeds(
  program: Json,
  args: Json | undefined,
  place: string,
  where: { path?: Json; workingDir?: Json },
): Need[] {
  const words = [program, ...(Array.isArray(args) ? args : [HOLE])].map((word) => literal(word) ?? HOLE);
  return programsRunBy(words)
    .slice(1)
    .flatMap((name) => namedNeeds(name, place, where));
}

function namedNeeds(name: string, place: string, where?: { path?: Json; workingDir?: Json }): Need[] {
  if (BUILTINS.includes(name)) return [];
  if (!PROGRAM_NAME.test(name)) return [unreadCommand(place)];
  // Only a relative path depends on the folder, which a run may choose.
  const workingDir = isRelative(name) ? where?.workingDir : undefined;
  return [
    { ...programNeed(name, place, { ...where, workingDir }), kind: "command", isUnlisted: isRelative(name) },
  ];
}

const isRelative = (name: string): boolean => name.indexOf("/") > 0;

function commandsOf(script: string): Script["commands"] | undefined {
  try {
    return scanShell(script, [...script.split(HOLE).keys()]).commands;
  } catch (error) {
    // The branches of an {% if %}, put end to end, need not be one sound script.
    if (error instanceof ExpressionError) return undefined;
    throw error;
  }
}
