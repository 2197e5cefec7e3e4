// `--interactive`: reads lines, and answers each with a run or with a command's output.
import type { Cancellation } from "../../engine/cancellation.ts";
import type { Plan } from "../../plan/plan.ts";
import { describeError, UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import type { RunsAddress } from "../command/runs/command-line.ts";
import type { Supervisor } from "../door.ts";
import { commandOf, completeLine, describeAgent, HELP, readRunRequest } from "./commands.ts";
import { type Console, plainConsole, printable } from "./console.ts";
import { Dialogue } from "./dialogue.ts";
import { History } from "./history.ts";
import { takesMessages } from "./starts.ts";
import { Terminal } from "./terminal.ts";

export interface PromptSetting {
  plan: Plan;
  /** Ends the prompt, and cancels the run in hand. */
  stopping: Cancellation;
  /** How another command can reach the agent's stored runs, if one can. */
  runsAddress: RunsAddress | undefined;
  io: Io;
}

/** Returns when the input ends, the user leaves, or the process is told to stop. */
export async function runPrompt(supervisor: Supervisor, setting: PromptSetting): Promise<void> {
  const { plan, stopping, runsAddress, io } = setting;
  const { host } = supervisor.agent;
  const isTyped = process.stdin.isTTY === true;
  let inHand: Cancellation | undefined;
  if (isTyped) {
    const usage = takesMessages(host) ? "Type a message" : "Run an entry with /run <name>";
    io.stderr(`${usage}. /help lists the commands.\n`);
  }
  const console = openConsole(supervisor, () => inHand?.cancel("Ctrl-C was pressed"), io);
  const dialogue = new Dialogue(supervisor, console, runsAddress);

  async function answer(line: string, cancellation: Cancellation): Promise<void> {
    inHand = cancellation;
    const command = commandOf(line);
    if (command === undefined) await dialogue.say(line, cancellation);
    else if (command === "run") await dialogue.run(readRunRequest(line), cancellation);
    else if (command === "clear") dialogue.forget();
    else console.write(`${command === "help" ? HELP : describeAgent(host.plan, plan)}\n`);
  }

  let failures = 0;
  stopping.signal.addEventListener("abort", () => console.close());
  try {
    while (!stopping.reason) {
      const line = (await console.read())?.trim();
      if (line === undefined || stopping.reason) break;
      if (commandOf(line) === "quit") {
        if (isTyped) io.stderr("Goodbye.\n");
        break;
      }
      if (line === "") continue;
      await stopping
        .within((cancellation) => answer(line, cancellation))
        .catch((error: unknown) => {
          failures++;
          io.log.error(describeError(error));
        });
    }
  } finally {
    console.close();
  }
  // A person has seen each error, but a script sees only the exit code.
  if (failures > 0 && !isTyped)
    throw new UserError(`${failures} ${failures === 1 ? "line" : "lines"} of the input failed`);
}

function openConsole({ agent: { host } }: Supervisor, interrupt: () => void, io: Io): Console {
  const prompt = printable(host.settings.llm?.prompt || "> ");
  const canEdit = process.stdin.isTTY && process.stdout.isTTY && io.env.TERM !== "dumb";
  if (!canEdit) return plainConsole(prompt, io);
  const complete = (line: string): [string[], string] => completeLine(line, host.plan);
  return new Terminal({ prompt, history: new History(host), complete, interrupt }, io);
}
