// Lets a script open /dev/stdin, /dev/stdout or /dev/stderr. Node connects a child process through sockets, which Linux
// cannot open by those names, so a small shell wrapper puts pipes in between.
import { type Invocation, SYSTEM_SHELL } from "./child-process.ts";

const STREAM_BY_NAME = /\/dev\/std(?:in|out|err)\b|\/(?:dev|proc\/self)\/fd\/[012]\b/;
// Copies each stream through a pipe. Descriptor 5 is the real output, and 6 brings the exit status out.
const RELAY = `copy() { command -p cat || cat; }; exec 5>&1
exit "$({ { { copy | "$@" 5>&- 6>&-; echo $? >&6; } | copy >&5; } 2>&1 | copy >&2; } 6>&1)"`;

/** Gives a program real pipes if its `code` names a standard stream. That takes more processes, so others go without. */
export function withRealPipes(invocation: Invocation, code: readonly string[]): Invocation {
  if (process.platform !== "linux" || !code.some((text) => STREAM_BY_NAME.test(text))) return invocation;
  const { program, args } = invocation;
  return { ...invocation, program: SYSTEM_SHELL, args: ["-c", RELAY, "sh", program, ...args] };
}
