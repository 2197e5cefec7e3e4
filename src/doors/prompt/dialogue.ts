// Runs what is asked at the prompt, and prints each answer.

import { CallerStream } from "../../engine/caller-stream.pack.ts";
import type { Cancellation } from "../../engine/cancellation.ts";
import { problemsOf } from "../../engine/errors.ts";
import { describeFailure, type Reply } from "../../engine/reply.ts";
import type { RunStart } from "../../engine/run.ts";
import { asBytes } from "../../language/values/text.ts";
import type { Bytes, Value, ValueMap } from "../../language/values/values.ts";
import { hasStoredRuns } from "../../plan/background-entries.ts";
import { botOf } from "../../plan/bots.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { messageStart as chatMessageStart } from "../bots/message-start.ts";
import type { RunsAddress } from "../command/runs/command-line.ts";
import type { Supervisor } from "../door.ts";
import { replyText, wasStreamed } from "../reply-text.ts";
import type { RunRequest } from "./commands.ts";
import type { Console } from "./console.ts";
import { messageStart, modelEntryOf, namedStart } from "./starts.ts";

const storedRuns = pack("doors/command/runs/runs");

const USUAL_SESSION = "llm-repl-session";
const MOST_MESSAGES = 100;

export class Dialogue {
  readonly #supervisor: Supervisor;
  readonly #console: Console;
  readonly #runsAddress: RunsAddress | undefined;
  /** A model entry expects its client to keep the conversation. */
  #messages: ValueMap[] = [];

  constructor(supervisor: Supervisor, console: Console, runsAddress: RunsAddress | undefined) {
    this.#supervisor = supervisor;
    this.#console = console;
    this.#runsAddress = runsAddress;
  }

  async say(message: string, cancellation: Cancellation): Promise<void> {
    const { host } = this.#supervisor.agent;
    if (botOf(host.settings)) return this.#sayToBot(message, cancellation);
    const answer = await this.#answer(messageStart(message, this.#messages, host), cancellation);
    if (!modelEntryOf(host) || typeof answer !== "string" || answer === "") return;
    const exchange = [
      { role: "user", content: message },
      { role: "assistant", content: answer },
    ];
    this.#messages = [...this.#messages, ...exchange].slice(-MOST_MESSAGES);
  }

  async run(asked: RunRequest, cancellation: Cancellation): Promise<void> {
    await this.#answer(
      await namedStart(asked, this.#supervisor.agent.host, cancellation.signal),
      cancellation,
    );
  }

  forget(): void {
    this.#messages = [];
  }

  /** As in a chat, only `botReply` is heard. */
  async #sayToBot(message: string, cancellation: Cancellation): Promise<void> {
    const body = { message, chatId: "prompt", userId: "prompt", platform: "prompt" };
    const start = chatMessageStart(body, async (text) => {
      this.#console.write(text);
      this.#console.endLine();
    });
    requireSuccess(await this.#replyTo(start, cancellation));
  }

  /** Prints the result and gives it. A failure is thrown as a `UserError`. */
  async #answer(start: RunStart, cancellation: Cancellation): Promise<string | Bytes> {
    const console = this.#console;
    // As on the command line, a pipe or a file gets only the result.
    const stream = process.stdout.isTTY ? new CallerStream((text) => console.write(text)) : undefined;
    const reply = await this.#replyTo({ ...start, stream: () => stream }, cancellation).finally(
      console.endLine,
    );
    const result = shown(reply.data);
    const isShown = stream && typeof result === "string" && wasStreamed(result, stream.text);
    if (!isShown) console.write(result);
    console.endLine();
    requireSuccess(reply);
    return result;
  }

  async #replyTo(start: RunStart, cancellation: Cancellation): Promise<Reply> {
    const { background, agent } = this.#supervisor;
    const { settings, log } = agent.host;
    const { entry, inputs, callerPaths } = start;
    const client = { sessionId: settings.llm?.sessionId || USUAL_SESSION };
    if (background && entry && hasStoredRuns(entry)) {
      const id = await storedRuns().storeRun(background, { entry, inputs, callerPaths, client });
      return storedRuns().followRun(background, id, {
        address: this.#runsAddress,
        stopping: cancellation,
        log,
      });
    }
    const run = this.#supervisor.start({ ...start, client, cancellation });
    if (run === "at capacity") throw new UserError("The agent is at capacity");
    const { reply, error } = await run.result;
    if (!error) return reply;
    if (cancellation.reason) throw new UserError("The run was cancelled");
    throw new UserError(error.describe(), { hint: problemsOf(error).join("\n") || undefined });
  }
}

function requireSuccess(reply: Reply): void {
  const { success, error, statusCode = 200 } = reply;
  if (error) throw new UserError(describeFailure(reply));
  if (statusCode >= 400) throw new UserError(`The run ended with the status ${statusCode}`);
  if (!success) throw new UserError("The run reported a failure");
}

function shown(data: Value): string | Bytes {
  return data === null ? "" : (asBytes(data) ?? replyText(data, { indent: 2 }));
}
