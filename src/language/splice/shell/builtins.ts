// Handles the shell's built-in commands, such as `echo` and `printf`, that interpret an argument further even after its
// quotes are gone.
import { firstHole, HOLE, type Hole, markArithmetic, refuse, type Text } from "./syntax.ts";

/** The values of a command that get another layer of escapes. */
export interface Printed {
  /** Arguments of `echo`, with the options that it was given. */
  echoed?: { holes: Hole[]; options: string };
  /** The format of `printf`. */
  format?: Text;
}

const DECLARES = /^(?:declare|typeset|local|export|readonly)$/;
const COMPARES_NUMBERS = /^-(?:eq|ne|lt|le|gt|ge)$/;

/** Marks the values that a builtin takes as arithmetic, and refuses those that it takes as names. */
export function applyBuiltin(words: readonly Text[]): Printed {
  const [program, ...args] = /^(?:command|builtin)$/.test(words[0]?.decoded ?? "") ? words.slice(1) : words;
  const name = program?.decoded ?? "";
  if (name === "echo") {
    const count = args.findIndex(({ decoded }) => !/^-[neE]+$/.test(decoded));
    const options = args.slice(0, Math.max(count, 0)).map(({ decoded }) => `${decoded} `);
    return { echoed: { holes: args.flatMap(({ holes }) => holes), options: options.join("") } };
  }
  if (name === "printf") {
    if (args[0]?.decoded === "-v") refuseAsName(args.splice(0, 2)[1]);
    return { format: args[0]?.decoded === "--" ? args[1] : args[0] };
  }
  if (name === "let") args.forEach(markArithmetic);
  else if (DECLARES.test(name)) checkDeclaration(args);
  else if (name === "[[" || name === "[" || name === "test") checkTest(args, name === "[[");
  else if (/^(?:unset|read|mapfile|readarray)$/.test(name)) {
    args.filter((_, at) => !/^-\w*[dnNptu]$/.test(args[at - 1]?.decoded ?? "")).forEach(refuseAsName);
  }
  return {};
}

// Bash evaluates a subscript in a name, so a name such as `a[$(...)]` would run.
function refuseAsName(word: Text | undefined): void {
  const hole = word && firstHole(word);
  if (hole) refuse(hole, "A value cannot be the name of a shell variable");
}

function checkDeclaration(args: readonly Text[]): void {
  const options = args.map(({ decoded }) => (decoded.startsWith("-") ? decoded : "")).join("");
  for (const word of args) {
    const hole = firstHole(word);
    if (!hole) continue;
    const [name = ""] = word.decoded.split("=", 1);
    if (!/^\w+\+?$/.test(name) || options.includes("n") || options.includes(HOLE)) refuseAsName(word);
    if (/a/i.test(options)) {
      refuse(hole, "A value cannot be the whole content of a shell array", 'Write name=("{{ ... }}").');
    }
    if (options.includes("i")) markArithmetic(word);
  }
}

function checkTest(args: readonly Text[], evaluatesNumbers: boolean): void {
  for (const [at, { decoded }] of args.entries()) {
    if (decoded === "-v") refuseAsName(args[at + 1]);
    if (!evaluatesNumbers || !COMPARES_NUMBERS.test(decoded)) continue;
    for (const operand of [args[at - 1], args[at + 1]]) if (operand) markArithmetic(operand);
  }
}
