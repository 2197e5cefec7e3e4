// A bot that answers one message, from standard input, variables or `--input`, and prints its replies.
import type { Cancellation } from "../../engine/cancellation.ts";
import { tryParseJson } from "../../language/values/json.ts";
import { isMap, type ValueMap } from "../../language/values/values.ts";
import { upperSnake } from "../../plan/config-variables.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { readStandardInput } from "../command/read-file.ts";
import { type CommandOptions, runToEnd, throwIfFailed } from "../command/single-run.ts";
import type { Supervisor } from "../door.ts";
import { MESSAGE_FIELDS, messageBodyOf, messageStart } from "./message-start.ts";

const HOW_TO_GIVE = `Pipe in JSON such as {"message": "Hello"}, set KDEPS_BOT_MESSAGE, or pass --input message=Hello.`;

export async function answerOnce(
  supervisor: Supervisor,
  { input }: CommandOptions,
  cancellation: Cancellation,
  io: Io,
): Promise<void> {
  const { host } = supervisor.agent;
  const body = messageBodyOf(input ? fromFlags(input) : await fromStandardInput(cancellation.signal));
  for (const field of MESSAGE_FIELDS) body[field] ||= host.variable(`KDEPS_BOT_${upperSnake(field)}`) ?? "";
  if (body.message === "")
    throw new UserError(`"${host.plan.name}" answers a message, but none was given`, { hint: HOW_TO_GIVE });
  const start = messageStart(body, async (text) => io.stdout(text.endsWith("\n") ? text : `${text}\n`));
  throwIfFailed(await runToEnd(supervisor, { ...start, cancellation }));
}

function fromFlags(input: NonNullable<CommandOptions["input"]>): ValueMap {
  const unknown = [...input.keys()].find((name) => !MESSAGE_FIELDS.some((field) => field === name));
  if (unknown !== undefined)
    throw new UserError(`A bot's message has no field "${unknown}"`, {
      hint: `Its fields are ${MESSAGE_FIELDS.join(", ")}.`,
    });
  return Object.fromEntries([...input].map(([name, values]) => [name, values.at(-1) ?? ""]));
}

async function fromStandardInput(signal: AbortSignal): Promise<ValueMap> {
  const text = process.stdin.isTTY ? "" : (await readStandardInput(signal)).toString().trim();
  const json = text === "" ? {} : tryParseJson(text);
  if (isMap(json)) return json;
  throw new UserError("The standard input is not one JSON object", { hint: HOW_TO_GIVE });
}
