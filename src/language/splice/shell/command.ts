// Compiles a shell command's template with the splicer for this system: POSIX sh or cmd.exe.
import type { Evaluator } from "../../expression/compile.ts";
import type { CustomSite } from "../../fields.ts";
import { compileCode, type Spliced, type Splicer, WHOLE_CODE_HINT } from "../splice.ts";
import { cmdSplicer } from "./cmd-splice.ts";
import { createShellSplicer } from "./splice.ts";

type Warn = CustomSite["warn"];

/** The splicer for POSIX shells, which tells `warn` of a value that is the whole of some code. */
export function warningShellSplicer(warn: Warn): Splicer {
  return createShellSplicer((reader) =>
    warn(`A value is the whole of the code that ${reader} runs`, { hint: WHOLE_CODE_HINT }),
  );
}

/** Text for the system's shell. */
export function compileShellText(source: string, warn: Warn = () => {}): Evaluator<Spliced> {
  return compileCode(
    source,
    process.platform === "win32" ? cmdSplicer : warningShellSplicer(warn),
    "command",
    warn,
  );
}
