import { defineAction } from "../../engine/action.ts";
import { custom, list, text } from "../../language/fields.ts";
import { path } from "../../language/splice/path-splice.ts";
import { pythonSplicer } from "../../language/splice/python-splice.ts";
import { compileCode } from "../../language/splice/splice.ts";
import { tryParseJson } from "../../language/values/json.ts";
import { toText } from "../../language/values/text.ts";
import { isMap } from "../../language/values/values.ts";
import type { Invocation } from "../../platform/processes/child-process.ts";
import { withRealPipes } from "../../platform/processes/real-pipes.ts";
import { unlessCancelled } from "../../platform/sharing/once.ts";
import { type Program, runProgram } from "../exec/process.ts";
import { stdinField } from "../exec/process-input.ts";
import { stdoutField } from "../exec/process-output.ts";
import { checkScriptGiven, findScript, scriptFileName } from "../exec/script-file.ts";
import { pythonFor, variablesOf } from "./environment.pack.ts";

const FILE_NAME = /^[^\s()'"=]+\.py$/;

/** Runs Python in the workflow's environment, and gives what it printed. */
export const action = defineAction({
  key: "python",
  description: "Runs Python. If it prints one JSON object, that is the result; otherwise its output is.",
  fields: {
    script: custom(text("Python source, or the name of a .py file."), (written, { warn }) =>
      compileCode(toText(written), pythonSplicer, "script", warn),
    ),
    scriptFile: path("A Python file to run. Templates in the file are not filled in."),
    args: list(text(), "The script's arguments, which it reads as sys.argv[1:]."),
    stdin: stdinField(),
    stdout: stdoutField,
    venvName: text("The name of a separate virtual environment for this script."),
  },
  check: checkScriptGiven,
  timeout: { defaultMs: 60_000, variable: "KDEPS_PYTHON_TIMEOUT" },
  async run({ script, scriptFile, args = [], stdin, stdout: wanted, venvName }, context) {
    const { host, scope } = context;
    const source = script?.text ?? "";
    const name = scriptFileName(source, scriptFile, FILE_NAME);
    const file = name && findScript(name, context);
    const python = await unlessCancelled(
      pythonFor(host, venvName, scope.component?.component.plan),
      context.signal,
    );
    const invocation = withRealPipes(
      file
        ? { program: python.program, args: [file, ...args], input: stdin }
        : sourceInvocation(python.program, source, args, stdin),
      [source, ...args],
    );
    const env = { PYTHONUTF8: "1", PYTHONIOENCODING: "utf-8", ...variablesOf(python, host) };
    const program: Program = {
      kind: "python",
      subject: "python execution",
      shown: host.secrets.redact(["python", name ?? "-", ...args].join(" ")),
      limitVariable: "KDEPS_PYTHON_MAX_OUTPUT_BYTES",
      stdout: wanted,
      prepare: () => ({ ...invocation, cwd: host.directory(), env }),
    };
    const { stdout } = await runProgram(program, context);
    const json = typeof stdout === "string" ? tryParseJson(stdout) : undefined;
    return isMap(json) ? json : stdout;
  },
});

/** Reads `size` bytes of source from standard input, leaves the rest unread, and runs it as `python -` would. */
const loaderOf = (size: number): string => `def load():
    import os, sys
    source = bytearray()
    while len(source) < ${size}:
        source += os.read(0, min(${size} - len(source), 65536)) or sys.exit("The script was cut short")
    sys.argv[0] = "-"
    return compile(source, "<stdin>", "exec")
__file__ = "<stdin>"
exec(globals().pop("load")())`;

/** Source goes in on standard input, where its size has no limit and `ps` does not show it. */
function sourceInvocation(
  program: string,
  source: string,
  args: readonly string[],
  stdin: Buffer | undefined,
): Invocation {
  if (!stdin?.length) return { program, args: ["-", ...args], input: source };
  const code = Buffer.from(source);
  return { program, args: ["-c", loaderOf(code.length), ...args], input: Buffer.concat([code, stdin]) };
}
