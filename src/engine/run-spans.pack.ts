// The spans of one run and of the agents that it calls. The calls that an action makes add their own spans below these.
import type { TokenUsage } from "../language/scope.ts";
import type { Value } from "../language/values/values.ts";
import type { ResourcePlan, WorkflowPlan } from "../plan/plan.ts";
import type { Attributes, Span, SpanStart, Tracer } from "../platform/tracer.ts";
import type { Subjects, Totals } from "./events.ts";
import type { Journal } from "./journal.ts";
import { failureOf } from "./reply.ts";
import type { Outcome } from "./run.ts";
import type { Step } from "./step.ts";
import { addUsage, noUsage } from "./token-account.ts";

/** What has happened within a run or a resource that is under way. */
interface Contents {
  hasNewStep?: boolean;
  hasReplayedStep?: boolean;
  /** Of the model calls that were really made. Those from the journal are in an earlier span. */
  usage?: TokenUsage;
}

export class RunSpans {
  readonly #tracer: Tracer;
  readonly #runId: string;
  readonly #journal: Journal | undefined;
  /** By path. */
  readonly #underWay = new Map<string, Contents>();
  /** False while a resumed run has not yet finished a step that is new. */
  #hasCaughtUp: boolean;

  constructor(tracer: Tracer, runId: string, journal: Journal | undefined) {
    this.#tracer = tracer;
    this.#runId = runId;
    this.#journal = journal;
    this.#hasCaughtUp = !journal?.isResumed;
  }

  run(
    { path }: Step,
    { name, version }: WorkflowPlan,
    entry: string | undefined,
    work: () => Promise<Outcome>,
  ): Promise<Outcome> {
    const attributes = {
      "gen_ai.operation.name": "invoke_agent",
      "gen_ai.agent.name": name,
      "gen_ai.agent.version": version || undefined,
      "kdeps.entry": entry,
      "kdeps.run.id": this.#runId,
    };
    return this.#container(path, { name: `invoke_agent ${name}`, attributes }, async (span, contents) => {
      const outcome = await work();
      if (contents.usage) span.set(usageAttributes(contents.usage));
      if (outcome.error) span.fail(outcome.error);
      else if (!outcome.reply.success) span.fail(failureOf(outcome.reply).code);
      return outcome;
    });
  }

  /** `work` gives undefined if the resource is skipped. */
  resource(
    { path }: Step,
    { actionId, source }: ResourcePlan,
    work: () => Promise<Value | undefined>,
  ): Promise<Value | undefined> {
    const attributes = {
      "kdeps.resource": actionId,
      "kdeps.step": path,
      "code.file.path": source.file,
      "code.line.number": source.line,
    };
    return this.#container(path, { name: `resource ${actionId}`, attributes }, async (span) => {
      const result = await work();
      if (result === undefined) span.set({ "kdeps.skipped": true });
      return result;
    });
  }

  /** An action, or a model call or a tool call within one. These are the steps that a journal keeps. */
  async step<T>(
    { path }: Step,
    subject: Subjects[keyof Subjects],
    work: () => Promise<T>,
    totals: Totals | undefined,
  ): Promise<T> {
    const isReplayed = this.#journal?.hasFinished(path) === true;
    const around = this.#around(path);
    for (const contents of around) contents[isReplayed ? "hasReplayedStep" : "hasNewStep"] = true;
    if (isReplayed) return this.#tracer.within({ name: path, isMuted: true }, work);
    const start = spanOf(subject, path);
    try {
      return await (start ? this.#tracer.within(start, work) : work());
    } finally {
      this.#hasCaughtUp = true;
      if (totals?.usage) {
        for (const contents of around) {
          contents.usage ??= noUsage();
          addUsage(contents.usage, totals.usage);
        }
      }
    }
  }

  /** A resumed run goes through its finished resources again. Only at the end of one is it known whether it did any work. */
  #container<T>(
    path: string,
    start: SpanStart,
    work: (span: Span, contents: Contents) => Promise<T>,
  ): Promise<T> {
    const contents: Contents = {};
    this.#underWay.set(path, contents);
    return this.#tracer.within(start, async (span) => {
      let isRepeat = false;
      try {
        const result = await work(span, contents);
        isRepeat = path !== "" && !contents.hasNewStep && (contents.hasReplayedStep || !this.#hasCaughtUp);
        return result;
      } finally {
        if (isRepeat) span.discard();
        // This span is exported, so those around it must be too.
        else for (const outer of this.#around(path)) outer.hasNewStep = true;
        this.#underWay.delete(path);
      }
    });
  }

  /** The runs and resources that a path is within. */
  #around(path: string): Contents[] {
    const segments = path.split("/");
    return segments.flatMap((_, count) => this.#underWay.get(segments.slice(0, count).join("/")) ?? []);
  }
}

/** Undefined for a model call, whose span is started where its request and its answer are known. */
function spanOf(subject: Subjects[keyof Subjects], path: string): SpanStart | undefined {
  if ("action" in subject)
    return { name: subject.action, attributes: { "kdeps.action": subject.action, "kdeps.step": path } };
  if (!("tool" in subject)) return undefined;
  const attributes = {
    "gen_ai.operation.name": "execute_tool",
    "gen_ai.tool.name": subject.tool,
    "gen_ai.tool.type": "function",
    "kdeps.step": path,
  };
  return { name: `execute_tool ${subject.tool}`, attributes };
}

export function usageAttributes({ inputTokens, outputTokens, cachedTokens }: TokenUsage): Attributes {
  // Zeros mean that the provider counted nothing.
  if (inputTokens + outputTokens === 0) return {};
  return {
    "gen_ai.usage.input_tokens": inputTokens,
    "gen_ai.usage.output_tokens": outputTokens,
    "gen_ai.usage.cache_read.input_tokens": cachedTokens || undefined,
  };
}
