// The commands of Go kdeps that this program does not have. Each fails with a hint instead of "unknown command".
import { Command } from "commander";
import { UserError } from "../platform/errors.ts";

const HOSTED = "It belongs to Go kdeps's hosted service. To deploy, run: kdeps prepackage";
const MODELS = "Name a GGUF file, or a model of a server such as Ollama, in a chat block.";

/** Each command, with what to do instead. */
const UNSUPPORTED: Record<string, string> = {
  serve: "To start a workflow's server, run: kdeps run <path>. For a prompt, add --interactive.",
  chat: "Start from a template with: kdeps new my-agent",
  llm: MODELS,
  llamafile: MODELS,
  edit: "Open ~/.kdeps/config.yaml in an editor.",
  env: "Set connection variables in the environment, or pass --env-file to run.",
  ...Object.fromEntries(
    ["cloud", "login", "logout", "whoami", "account", "workflows", "deployments", "push"].map((name) => [
      name,
      HOSTED,
    ]),
  ),
};

export function refusedCommand(name: string, hint: string): Command {
  return new Command(name)
    .helpOption(false)
    .allowUnknownOption()
    .allowExcessArguments()
    .action(() => {
      throw new UserError(`The command "${name}" is not supported`, { hint });
    });
}

export function refusedCommands(): Command[] {
  return Object.entries(UNSUPPORTED).map(([name, hint]) => refusedCommand(name, hint));
}
