// The requests of one `chat` to its model: the first, one after each round of tool calls, and one to mend the answer.
import type { ActionContext } from "../../engine/action.ts";
import type { Passage } from "../../engine/caller-stream.pack.ts";
import type { Conversation, Emit, Endpoint, Turn } from "../../models/conversation.ts";
import { messageOf } from "../../platform/errors.ts";
import { usableTurn } from "./answer.ts";
import { askModel } from "./ask-model.ts";
import type { ToolRound } from "./history.pack.ts";
import { ThinkingFilter } from "./thinking-filter.ts";
import { performCall, stepText, type Tool, type ToolStep } from "./tools.ts";

/** The `name` of the error for an answer that does not match its schema. No fallback model is tried for it. */
export const WRONG_ANSWER = "WrongAnswer";

export class Dialogue {
  readonly steps: ToolStep[] = [];
  readonly rounds: ToolRound[] = [];
  readonly #conversation: Conversation;
  readonly #context: ActionContext;
  readonly #warn: (message: string) => void;
  /** Whether each turn's text goes to the run's caller as it comes. */
  readonly #isLive: boolean;
  /** The one to ask, and then those to fall back on. */
  #endpoints: Endpoint[];

  constructor(
    conversation: Conversation,
    endpoints: Endpoint[],
    context: ActionContext,
    { warn, isLive }: { warn: (message: string) => void; isLive: boolean },
  ) {
    this.#conversation = conversation;
    this.#endpoints = endpoints;
    this.#context = context;
    this.#warn = warn;
    this.#isLive = isLive;
  }

  get endpoint(): Endpoint {
    return this.#endpoints[0] as Endpoint;
  }

  /** Gives the first turn that calls no tool, or the one at which the rounds ran out. */
  async askWithTools(tools: readonly Tool[], mostRounds: number): Promise<Turn> {
    const conversation = this.#conversation;
    for (let round = 0; ; round++) {
      const turn = await this.#ask(String(round));
      // Some servers pass over `toolChoice`, so "none" is also kept to here.
      if (turn.toolCalls.length === 0 || round >= mostRounds || conversation.toolChoice === "none")
        return turn;
      // A model that had to call a tool in every turn could never answer.
      conversation.toolChoice &&= "auto";
      conversation.messages.push({ role: "turn", turn });
      const calls: ToolRound["calls"] = [];
      for (const [index, call] of turn.toolCalls.entries()) {
        const step = await performCall(call, `${round}.${index}`, tools, this.#context);
        const [result, isError] = [stepText(step), "error" in step];
        this.steps.push(step);
        calls.push({ ...call, result, isError });
        conversation.messages.push({ role: "tool", call, content: result, isError });
      }
      this.rounds.push({ content: turn.content, calls });
    }
  }

  /**
   * Shows the model its answer and what is wrong with it. No tool runs again. `judge` throws if the new answer is wrong
   * too. The request's own step then fails, so that retrying a background run asks the model again.
   */
  askToMend({ content }: Turn, problems: readonly string[], judge: (turn: Turn) => void): Promise<Turn> {
    const conversation = this.#conversation;
    const request = "Answer again, with the corrected JSON and nothing else.";
    conversation.messages.push(
      { role: "assistant", content: content.trim() || "[No answer.]" },
      {
        role: "user",
        content: `Your answer does not match the JSON Schema:\n${problems.join("\n")}\n${request}`,
      },
    );
    if (conversation.tools.length > 0) conversation.toolChoice = "none";
    return this.#ask("mend", judge);
  }

  /** The timeout is for each request to a model. A tool has its own. */
  async #ask(key: string, judge?: (turn: Turn) => void): Promise<Turn> {
    const { endpoint } = this;
    const { model, backend } = endpoint;
    const passage = this.#isLive ? this.#context.openPassage() : undefined;
    const filter = new ThinkingFilter();
    try {
      const turn = await this.#context.part("model", key, { model, backend }, async (within) => {
        const whole = await askModel(this.#conversation, endpoint, within, passage && relay(filter, passage));
        // A turn that is of no use has been paid for too.
        within.noteUsage(whole.usage);
        const usable = usableTurn(whole, model, this.#conversation.json !== false, this.#warn);
        judge?.(usable);
        return usable;
      });
      await passage?.say(filter.end());
      await passage?.end();
      // From here on the conversation holds messages in this provider's own form.
      this.#endpoints = [endpoint];
      return turn;
    } catch (error) {
      passage?.abandon();
      if (error instanceof Error && error.name === WRONG_ANSWER) throw error;
      // Another model would begin again, after the half answer that the caller has read.
      if (this.#endpoints.length === 1 || passage?.hasLeft || this.#context.signal.aborted) throw error;
      this.#context.host.log.warn(`The model "${model}" failed, so the next is tried: ${messageOf(error)}`);
      this.#endpoints = this.#endpoints.slice(1);
      return this.#ask(`${key}.next`, judge);
    }
  }
}

function relay(filter: ThinkingFilter, passage: Passage): Emit {
  return (event) => (event.type === "text" ? passage.say(filter.push(event.text)) : undefined);
}
