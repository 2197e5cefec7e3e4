// A program that keeps running while we talk to it over its standard streams.
import type { Readable, Writable } from "node:stream";
import { type Invocation, killGroup, type StartOptions, start, windowsTool } from "./child-process.ts";

export interface KeptProcess {
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  /** Resolves once it has ended and its output is read, with words such as "exit status 1". */
  ended: Promise<string>;
  /** Closes its input, then asks it to end, and then kills it. */
  stop(): Promise<void>;
}

const PATIENCE_MS = 500;
// A process that left the group can hold the pipes open for ever.
const DRAIN_MS = 200;

/** Starts a program in a process group of its own. Its children are killed when it ends, or when this process does. */
export async function keepProcess(options: StartOptions): Promise<KeptProcess> {
  const isBatch = process.platform === "win32" && /\.(?:bat|cmd)$/i.test(options.program);
  const { child, cancelKillOnExit } = await start({
    ...options,
    ...(isBatch && throughCmd(options)),
    input: "",
  });
  const [stdin, stdout, stderr] = child.stdio as unknown as [Writable, Readable, Readable];
  // Writing fails only when the program is gone, which `ended` reports.
  stdin.on("error", () => {});
  child.once("exit", () => {
    killGroup(child);
    cancelKillOnExit();
    setTimeout(() => {
      for (const stream of child.stdio) stream?.destroy();
    }, DRAIN_MS).unref();
  });
  const ended = new Promise<string>((resolve) =>
    child.once("close", (code, signal) => resolve(signal ? `killed by ${signal}` : `exit status ${code}`)),
  );
  async function stop(): Promise<void> {
    stdin.end();
    // On Windows, ending the program alone would leave no way to find its children.
    const asking = setTimeout(() => process.platform !== "win32" && child.kill("SIGTERM"), PATIENCE_MS);
    const killing = setTimeout(() => killGroup(child), 2 * PATIENCE_MS);
    await ended;
    clearTimeout(asking);
    clearTimeout(killing);
  }
  return { stdin, stdout, stderr, ended, stop };
}

/** Windows runs a batch file, such as npx.cmd, only through cmd.exe. */
function throughCmd({ program, args }: Invocation): Invocation {
  const escaped = (text: string): string => text.replace(/[^\w\\/:.\u0080-\uffff-]/g, "^$&");
  const quoted = (text: string): string =>
    `"${text.replace(/(\\*)("|$)/g, (_, slashes, quote) => `${slashes}${slashes}${quote && '\\"'}`)}"`;
  // An argument is read twice: on this command line, and where the batch file passes it on.
  const line = [escaped(program), ...args.map((text) => escaped(escaped(quoted(text))))].join(" ");
  return { program: windowsTool("cmd.exe"), args: ["/D", "/S", "/C", `"${line}"`], verbatim: true };
}
