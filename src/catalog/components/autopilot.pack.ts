// The `autopilot` component: a model plans a task and carries it out with the components that it is given as tools.
import { CHAT_TIMEOUT, converse, withoutThinking } from "../../actions/chat/chat.pack.ts";
import { UserError } from "../../platform/errors.ts";
import type { Work } from "../call.ts";

const INSTRUCTIONS = `You carry out a task by yourself. First decide on a short plan. Then work through it, \
calling a tool whenever one helps and reading its result before you go on. When the task is done, reply with the outcome alone.`;

export const work: Work = async (call) => {
  const { context } = call;
  const componentTools = call.text("tools").match(/[^\s,"[\]]+/g) ?? [];
  const missing = componentTools.find((name) => !context.findComponent(name));
  if (missing)
    throw new UserError(`The tool "${missing}" is not installed`, {
      hint: `Run: kdeps component install ${missing}`,
    });
  const background = call.text("context");
  const { turn, model, steps } = await converse(
    {
      system: INSTRUCTIONS,
      prompt: call.needed("task") + (background && `\n\nWhat you should know:\n${background}`),
      model: call.text("model"),
      componentTools,
      maxToolRounds: call.integer("maxSteps", { min: 1 }),
    },
    context.withTimeout(CHAT_TIMEOUT),
  );
  return {
    result: withoutThinking(turn.content).trim(),
    model,
    steps,
    completed: turn.toolCalls.length === 0 && turn.finish !== "length",
  };
};
