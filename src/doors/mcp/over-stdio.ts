// MCP on standard input and output: one JSON-RPC message on each line.
import { setImmediate } from "node:timers/promises";
import { type JSONRPCMessage, parseJSONRPCMessage, type Transport } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import type { Supervisor } from "../door.ts";
import { errorMessage, fromWire, INVALID_REQUEST, PARSE_ERROR } from "./messages.ts";
import { createServer } from "./server.ts";
import { toolsOf } from "./tools.ts";

/** Resolves when the line has left, or cannot. */
export type WriteLine = (line: string) => Promise<void>;

const NEWLINE = 10;

/** Sends to stderr whatever scripts and libraries print from here on. Gives the one way left to write to stdout. */
export function reserveStdout(): WriteLine {
  const { stdout, stderr } = process;
  const write = stdout.write.bind(stdout);
  stdout.write = stderr.write.bind(stderr);
  // A script's thread is piped to stdout, and after a full buffer waits for this event there.
  stderr.on("drain", () => stdout.emit("drain"));
  // A client that has gone closes our input too, which ends the process.
  stdout.on("error", () => {});
  return (line) => new Promise((resolve) => write(`${line}\n`, () => resolve()));
}

/** Resolves when the input has closed. Calls in progress are then the supervisor's to see through. */
export async function serveOverStdio(supervisor: Supervisor, writeLine: WriteLine): Promise<void> {
  const { plan, log } = supervisor.agent.host;
  const tools = toolsOf(plan);
  const send = async (line: string): Promise<void> => {
    supervisor.beginWork();
    await writeLine(line);
    supervisor.endWork();
  };
  let lastSent = Promise.resolve();
  // The library's own transport rounds large integers, answers no malformed line, and drops the calls in progress
  // when the input closes.
  const transport: Transport = {
    start: async () => {},
    send: (message) => (lastSent = send(JSON.stringify(message))),
    close: async () => transport.onclose?.(),
  };
  const served = serveStdio(() => createServer(supervisor, tools), {
    transport,
    onerror: (error) => log.debug(error.message),
  });
  supervisor.add({
    stopAccepting: () => void process.stdin.pause(),
    turnAway() {},
    async close() {
      // The result of a run that has just ended is still on its way through the library.
      await setImmediate();
      await lastSent;
      await served.close();
    },
  });
  log.info(`${plan.name} serves MCP on standard input and output`);

  for await (const line of linesOf(process.stdin)) {
    if (supervisor.isStopping) break;
    const message = messageIn(line);
    if (typeof message === "string") await send(message);
    else transport.onmessage?.(message);
  }
  // The last call must have become a run before the supervisor looks for work in hand.
  await setImmediate();
}

/** The message, or the error to answer with. */
function messageIn(line: Buffer): JSONRPCMessage | string {
  const value = fromWire(line);
  if (value === undefined) return errorMessage(PARSE_ERROR, "the line is not valid JSON");
  try {
    return parseJSONRPCMessage(value);
  } catch {
    return errorMessage(INVALID_REQUEST, "the line is not a JSON-RPC message");
  }
}

/** The lines that are not blank. `node:readline` would also end one at U+2028, which JSON text may hold. */
async function* linesOf(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const parts: Buffer[] = [];
  const takeLine = (): Buffer[] => {
    const line = Buffer.concat(parts.splice(0));
    return line.some((byte) => byte > 0x20) ? [line] : [];
  };
  for await (let chunk of input) {
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE)) {
      parts.push(chunk.subarray(0, end));
      chunk = chunk.subarray(end + 1);
      yield* takeLine();
    }
    parts.push(chunk);
  }
  yield* takeLine();
}
