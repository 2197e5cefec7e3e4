// Reaches an MCP server over a program's standard input and output. The SDK's own transport would leave the program's
// children running, pass over broken replies in silence, and start a second process to learn the server's revision.
import {
  type Client,
  deserializeMessage,
  type JSONRPCMessage,
  ProtocolError,
  type Transport,
} from "@modelcontextprotocol/client";
import { UserError } from "../../platform/errors.ts";
import type { StartOptions } from "../../platform/processes/child-process.ts";
import { type KeptProcess, keepProcess } from "../../platform/processes/kept-process.ts";
import type { Link, Negotiation } from "./link.ts";

const LONGEST_MESSAGE = 64 * 1024 * 1024;
const KEPT_STDERR = 64 * 1024;
// Many servers also print banners and logs, which are passed over.
const MEANT_AS_MESSAGE = /^\s*\{\s*"(?:jsonrpc|result)"|^\s*\{.*"jsonrpc"\s*:/;

export class LocalLink implements Link {
  fault: string | undefined;
  hasEnded = false;
  printed = "";
  readonly #starting: Promise<KeptProcess>;
  #transport: Transport | undefined;
  #unfinishedLine = "";

  constructor(program: StartOptions) {
    this.#starting = keepProcess(program);
  }

  async connect(newClient: (mode: Negotiation) => Client, options: { timeout: number }): Promise<Client> {
    const child = await this.#starting;
    child.stdout.setEncoding("utf8").on("data", (text: string) => this.#read(text));
    child.stderr.setEncoding("utf8").on("data", (text: string) => {
      this.printed = (this.printed + text).slice(-KEPT_STDERR);
    });
    void child.ended.then((how) => {
      this.hasEnded = true;
      this.#fail(`its process ended (${how})`);
    });
    const open = async (mode: Negotiation): Promise<Client> => {
      const client = newClient(mode);
      await client.connect(this.#attach(child), options);
      return client;
    };
    // `initialize` comes first, since an older server may die or fall silent at any other opening.
    // One that speaks only 2026-07-28 refuses it, and the same process is then asked the newer way.
    try {
      return await open("legacy");
    } catch (error) {
      if (error instanceof ProtocolError) return open("auto");
      throw error;
    }
  }

  async close(): Promise<void> {
    this.#fail("it was stopped");
    await this.#starting.then(
      (child) => child.stop(),
      () => {},
    );
  }

  /** Closing this transport leaves the process running. */
  #attach({ stdin }: KeptProcess): Transport {
    const transport: Transport = {
      start: async () => {},
      send: async (message) => {
        if (this.fault) throw new UserError(this.fault);
        stdin.write(`${JSON.stringify(message)}\n`);
      },
      close: async () => transport.onclose?.(),
    };
    this.#transport = transport;
    return transport;
  }

  #read(text: string): void {
    if (this.fault) return;
    const lines = text.split("\n");
    lines[0] = this.#unfinishedLine + lines[0];
    this.#unfinishedLine = lines.pop() as string;
    for (const line of lines) this.#deliver(line);
    if (this.#unfinishedLine.length > LONGEST_MESSAGE) this.#fail("it sent a message of more than 64 MiB");
  }

  #deliver(line: string): void {
    let message: JSONRPCMessage;
    try {
      message = deserializeMessage(line);
    } catch (error) {
      if (MEANT_AS_MESSAGE.test(line))
        this.#fail(
          error instanceof SyntaxError ? "it sent broken JSON" : "it sent JSON that is no MCP message",
        );
      return;
    }
    this.#transport?.onmessage?.(message);
  }

  #fail(fault: string): void {
    if (this.fault) return;
    this.fault = fault;
    this.#transport?.onclose?.();
  }
}
