// Counts the tokens that a run's models have used, and holds the run to `settings.budget.tokens`.
import type { Scope, TokenUsage } from "../language/scope.ts";
import type { Cancellation } from "./cancellation.ts";
import { RunError } from "./errors.ts";

/** The results of one component call's resources. Here it only tells one call from another. */
type ComponentOutputs = Scope["outputs"];

export interface Budget {
  tokens: number;
  /** Stops the run that has this budget. */
  cancellation: Cancellation;
}

export function noUsage(): TokenUsage {
  return { inputTokens: 0, outputTokens: 0, cachedTokens: 0 };
}

export function addUsage(sum: TokenUsage, more: TokenUsage): void {
  sum.inputTokens += more.inputTokens;
  sum.outputTokens += more.outputTokens;
  sum.cachedTokens += more.cachedTokens;
}

/** One run's tokens: in all, and for each resource. */
export class TokenAccount {
  readonly total: TokenUsage = noUsage();
  budget: Budget | undefined;
  /** The run's own resources are under `undefined`. */
  readonly #byCall = new Map<ComponentOutputs, Map<string, TokenUsage>>();

  /** The running sum of a resource, to be added to. */
  sumFor(actionId: string, call?: ComponentOutputs): TokenUsage {
    const sums = this.#byCall.get(call) ?? new Map<string, TokenUsage>();
    const sum = sums.get(actionId) ?? noUsage();
    this.#byCall.set(call, sums.set(actionId, sum));
    return sum;
  }

  /** As with `output()`, a component's own resource comes before the workflow's of the same id. */
  usageOf(actionId: string, call: ComponentOutputs): TokenUsage {
    const isOfCall = call?.has(actionId) || this.#byCall.get(call)?.has(actionId);
    return { ...this.sumFor(actionId, isOfCall ? call : undefined) };
  }

  /**
   * Throws if the run has passed its budget. It also cancels the run, because an ordinary error could be handled by
   * `onError`, a fallback model or a tool's caller, and the run would go on.
   */
  enforceBudget(agent: string): void {
    const used = this.total.inputTokens + this.total.outputTokens;
    if (!this.budget || used <= this.budget.tokens) return;
    const error = new RunError(
      `The run of "${agent}" has used ${used} tokens, and settings.budget.tokens allows ${this.budget.tokens}`,
      { code: "BUDGET_EXCEEDED" },
    );
    this.budget.cancellation.cancel(error);
    throw error;
  }
}
