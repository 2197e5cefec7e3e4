import type { Invocation } from "../../platform/processes/child-process.ts";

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
export function sourceInvocation(
  program: string,
  source: string,
  args: readonly string[],
  stdin: Buffer | undefined,
): Invocation {
  if (!stdin?.length) return { program, args: ["-", ...args], input: source };
  const code = Buffer.from(source);
  return { program, args: ["-c", loaderOf(code.length), ...args], input: Buffer.concat([code, stdin]) };
}
