// Recognises programs that run an argument, their input or a file as code, such as `python -c`. A value that lands
// there needs that language's escapes as well as the shell's.
import { HOLE } from "./syntax.ts";

/** Values can be escaped for the first two. In any other language they are refused. */
export type Language = "shell" | "python" | "other";

export interface Code {
  language: Language;
  /** What runs it, for messages. */
  reader: string;
  /** How to hand that program a value instead. */
  hint?: string;
}

export interface CodeWord extends Code {
  /** Which of the command's words. */
  position: number;
  /** False when the program joins it to other words, or it is attached to its option. */
  standsAlone: boolean;
}

interface Interpreter {
  names: RegExp;
  language: Language;
  /** The option that code follows. */
  inline?: RegExp;
  /** Options that take the next word as their value. */
  valued?: RegExp;
  /** Options that name a file of code. */
  fromFile?: RegExp;
  /** Which operands are code. With "script", the default, the first is a file, and it ends the options. */
  operands?: "script" | "none" | "first" | "later" | "all";
  /** Whether it runs its standard input when it is given no code. */
  runsInput?: boolean;
  hint?: string;
}

const SHELLS = /^(?:sh|[bd]?ash|m?ksh|zsh|shell)$/;
const SQL_HINT = "Use the sql action with params, or raw() if it is trusted code.";
const scripting = { language: "other", runsInput: true } as const;
const database = { ...scripting, operands: "none", hint: SQL_HINT } as const;

const INTERPRETERS: Interpreter[] = [
  {
    names: SHELLS,
    language: "shell",
    inline: /^-[a-zA-Z]*c[a-zA-Z]*/,
    valued: /^[-+][a-zA-Z]*[oO]$|^--(?:rcfile|init-file)$/,
    runsInput: true,
  },
  { names: /^(?:su|runuser|flock)$/, language: "shell", inline: /^-l?c|^--command/, operands: "none" },
  {
    names: /^(?:python|pypy|py)[\d.]*$/,
    language: "python",
    inline: /^-[bBdEiIOPqsSuv]*c/,
    valued: /^-[WX]$/,
    fromFile: /^-[bBdEiIOPqsSuv]*m/,
    runsInput: true,
  },
  { ...scripting, names: /^(?:node|nodejs|bun)$/, inline: /^-p?e|^-p|^--eval|^--print/, valued: /^-r$/ },
  { ...scripting, names: /^(?:perl|ruby|lua|rscript|osascript)[\d.]*$/, inline: /^-[alnpsw\d]*[eE]/ },
  { ...scripting, names: /^php[\d.]*$/, inline: /^-r/, valued: /^-d$/ },
  { ...scripting, names: /^(?:fish|t?csh)$/, inline: /^-l?c/ },
  {
    names: /^(?:pwsh|powershell)$/,
    language: "other",
    valued: /^-(?:ex|ep|w)/i,
    fromFile: /^-f/i,
    operands: "all",
    runsInput: true,
  },
  { names: /^(?:eval|alias|cmd)$/, language: "other", operands: "all" },
  { names: /^watch$/, language: "other", valued: /^-n$/, operands: "all" },
  { names: /^trap$/, language: "other", operands: "first" },
  { ...scripting, names: /^ssh$/, valued: /^-[BbcDEeFIiJLlmOopQRSWw]$/, operands: "later" },
  {
    names: /^[gmn]?awk$/,
    language: "other",
    valued: /^-[Fv]$/,
    fromFile: /^-f/,
    operands: "first",
    hint: 'Set it in env and read ENVIRON["NAME"], or use raw() if it is trusted code.',
  },
  {
    names: /^g?sed$/,
    language: "other",
    inline: /^-[Enrsuz]*e|^--expression/,
    fromFile: /^-[Enrsuz]*f|^--file/,
    operands: "first",
    hint: "Do the replacement with replace() inside a block, or use raw() if it is trusted code.",
  },
  {
    names: /^jq$/,
    language: "other",
    valued: /^--(?:arg|argjson|slurpfile|rawfile|indent)$|^-L$/,
    fromFile: /^-[a-zA-Z]*f$|^--from-file/,
    operands: "first",
    hint: "Pass it with --arg name, and read $name; or use raw() if it is trusted code.",
  },
  { ...database, names: /^sqlite3$/, valued: /^--?(?:separator|nullvalue|init)$/, operands: "later" },
  { ...database, names: /^psql$/, inline: /^-[AaqtXx]*c|^--command/, fromFile: /^-f|^--file/ },
  { ...database, names: /^(?:mysql|mariadb)$/, inline: /^-[BNrs]*e|^--execute/ },
];

/** Programs that run the command that follows their own options. */
const WRAPPERS = new Set(
  `builtin busybox chroot command conda doas docker env exec find flock ionice kubectl nice nohup npx pipenv
  podman poetry runuser setsid ssh stdbuf sudo time timeout unshare uv xargs`.split(/\s+/),
);

/** A program's name without its folder, in lower case. */
export function programName(word: string): string {
  return word
    .slice(Math.max(word.lastIndexOf("/"), word.lastIndexOf("\\")) + 1)
    .toLowerCase()
    .replace(/\.exe$/, "");
}

export function isShell(program: string): boolean {
  return SHELLS.test(programName(program));
}

/** Which of a command's words are code, and what its standard input is if that is code. */
export function findCode(words: readonly string[]): { words: CodeWord[]; input: Code | undefined } {
  const first = programName(words[0] ?? "");
  const found = new Map<number, CodeWord>();
  let input: Code | undefined;
  for (const [start, word] of words.entries()) {
    const reader = programName(word);
    const interpreter = INTERPRETERS.find(({ names }) => names.test(reader));
    if (!interpreter) continue;
    const { language, hint } = interpreter;
    const isRun = start === 0 || WRAPPERS.has(first);
    // After a program that is not known as a wrapper, only `sh -c` and `python -c` are clear enough.
    if (!isRun && (language === "other" || first === "echo" || first === "printf")) continue;
    const { positions, attached, runsInput } = readArguments(interpreter, words, start + 1);
    for (const position of positions) {
      const standsAlone = positions.length === 1 && !attached;
      if (!found.has(position)) found.set(position, { language, reader, hint, position, standsAlone });
    }
    if (isRun && runsInput) input ??= { language, reader, hint };
  }
  return { words: [...found.values()], input };
}

function readArguments(
  interpreter: Interpreter,
  words: readonly string[],
  start: number,
): { positions: number[]; attached: boolean; runsInput: boolean } {
  const { inline, valued, fromFile, operands = "script" } = interpreter;
  const shell = interpreter.names === SHELLS;
  const positions: number[] = [];
  let attached = false;
  let codeFollows = false;
  let hasFile = false;
  let operandCount = 0;
  for (let at = start; at < words.length; at++) {
    const word = words[at] as string;
    const joinsRest = positions.length > 0 && (operands === "all" || operands === "later");
    // A shell's -c makes its first operand the code, and other options may come before that.
    if (joinsRest || (codeFollows && !(shell && /^[-+][\w-]*$/.test(word)))) {
      positions.push(at);
      codeFollows = false;
      if (operands === "script" && interpreter.language !== "other") break;
    } else if (word === "-" || word === "/dev/stdin" || (shell && /^-[a-bd-z]*s[a-bd-z]*$/.test(word))) {
      if (operands === "script" && !codeFollows) break;
    } else if (word.startsWith("-") || (shell && word.startsWith("+"))) {
      const option = inline?.exec(word)?.[0];
      if (option === word) codeFollows = true;
      else if (option !== undefined) {
        positions.push(at);
        attached = true;
      } else if (fromFile?.test(word)) {
        hasFile = true;
        if (operands === "script" || operands === "all") break;
      }
      // jq's options of this kind take a name as well as a value.
      if (valued?.test(word)) at += /^--(?:arg|\w{3,5}file)/.test(word) && !shell ? 2 : 1;
    } else if (operands === "script") {
      hasFile = true;
      break;
    } else if (word !== "") {
      const isFirstCode = operands === "first" && operandCount === 0 && positions.length === 0 && !hasFile;
      if (isFirstCode || operands === "all" || (operands === "later" && operandCount > 0)) positions.push(at);
      operandCount++;
    }
  }
  return { positions, attached, runsInput: !!interpreter.runsInput && positions.length === 0 && !hasFile };
}

/** What a file is, by its name, if it is code. */
export function codeInFile(path: string): Code | undefined {
  const ending = /\.(?:(sh|bash)|(py)|[cm]?js|ts|rb|pl|php|lua|sql|ps1|awk)$/.exec(path);
  if (!ending) return undefined;
  return { language: ending[1] ? "shell" : ending[2] ? "python" : "other", reader: `a ${ending[0]} file` };
}

/** What a text is, by its `#!` line, if it has one. */
export function codeByShebang(text: string): Code | undefined {
  const line = /^#!(.*)/.exec(text)?.[1];
  if (line === undefined || line.includes(HOLE)) return undefined;
  return findCode(line.trim().split(/\s+/)).input;
}
