// Runs a manifest's `tests:` against an instance that has started.

import { readsFile } from "../../doors/command/single-run.ts";
import type { Cancellation } from "../../engine/cancellation.ts";
import type { AgentHost } from "../../engine/host.ts";
import { formatMilliseconds } from "../../language/values/convert.ts";
import { botOf } from "../../plan/bots.ts";
import type { Plan, SelfTest } from "../../plan/plan.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { hasServer } from "../front.ts";
import type { Instance } from "../instance.ts";
import type { RunOptions } from "../run-options.ts";
import { mismatches, replyMismatches, unsupportedPaths } from "./assertions.ts";
import { chatStarts, mistakeInChat } from "./chat-test.ts";
import { runDirectly } from "./direct-test.ts";
import { Mocks } from "./mocks.ts";
import { sendRequest } from "./request-test.ts";

const TIMEOUT_MS = 30_000;

/** With `selfTestOnly`, a failure is a `UserError`. */
export async function runSelfTests(
  plan: Plan,
  instance: Instance,
  { selfTestOnly, heldLog, stopping, project = process.execPath }: RunOptions & { stopping: Cancellation },
  io: Io,
): Promise<void> {
  const takeLog = (): string => heldLog?.take() ?? "";
  const show = (log: string): void => {
    if (log !== "") io.stderr(log);
  };
  // It is shown with the first failure, since a warning at start-up may explain that.
  const startUpLog = takeLog();
  const tests = [...plan.tests, ...instance.front.agent.host.plan.tests];
  for (const { name } of plan.agents.filter((agent) => agent.name !== plan.entry && agent.tests.length > 0)) {
    io.log.warn(
      `The tests of "${name}" do not run, since it is not the entry agent. To run them: kdeps test ${project} --agent ${name}`,
    );
  }
  if (tests.length === 0)
    throw new UserError(`"${plan.name}" has no tests`, {
      hint: "Add a tests: list to its manifest. kdeps new writes an example.",
    });
  // These warnings are about the tests, and not from the server.
  show(takeLog());

  let failed = 0;
  for (const test of tests) {
    if (stopping.reason) throw new UserError("The tests were interrupted");
    const problems = await problemsOf(test, plan, instance, stopping);
    const lines =
      problems.length === 0
        ? [`PASS ${test.name}`]
        : [`FAIL ${test.name} (${test.source.file}:${test.source.line})`, ...problems];
    io.stdout(`${io.secrets.redact(lines.join("\n  "))}\n`);
    const log = takeLog();
    if (problems.length === 0) continue;
    show(failed === 0 ? startUpLog + log : log);
    failed++;
  }
  io.stdout(`${tests.length - failed} passed, ${failed} failed\n`);
  if (failed > 0 && selfTestOnly) throw new UserError(`${failed} of ${tests.length} tests failed`);
}

async function problemsOf(
  test: SelfTest,
  plan: Plan,
  instance: Instance,
  stopping: Cancellation,
): Promise<string[]> {
  const { request, assert, timeout = TIMEOUT_MS } = test;
  const { intercept, mistakes } = new Mocks(test.mock ?? {}, plan);
  const written = [...mistakesIn(test, instance.front.agent.host), ...mistakes];
  if (written.length > 0) return written;
  const late = AbortSignal.timeout(timeout);
  const replies: string[] = [];
  const chat = test.messages && chatStarts(test, instance.front.agent.host.settings, replies);
  const reply = request
    ? sendRequest(request, instance, { signal: late, intercept, user: test.user })
    : stopping.within((cancellation) => {
        late.addEventListener("abort", () => cancellation.cancel("the test timed out"));
        return runDirectly(test, instance.front, { intercept, cancellation, chat });
      });
  const problems = await reply.then(
    (received) => [...mismatches(assert, received), ...replyMismatches(assert, replies)],
    (error: unknown) => [reasonOf(error)],
  );
  if (late.aborted) return [`there was no reply in ${formatMilliseconds(timeout)}`];
  return mistakes.size > 0 ? [...mistakes] : problems;
}

function mistakesIn(test: SelfTest, host: AgentHost): string[] {
  return [
    ...(test.unknownKeys ?? []).map(
      (key) => `the key "${key}" is unknown there, so what it says is not checked`,
    ),
    ...[mistakeInChat(test, host.settings) ?? []].flat(),
    ...[test.messages ? [] : (mistakeInSubject(test, host) ?? [])].flat(),
    ...[mistakeInUser(test, host) ?? []].flat(),
    ...unsupportedPaths(test.assert),
  ];
}

function mistakeInUser({ user, request }: SelfTest, { settings }: AgentHost): string | undefined {
  if (!user) return undefined;
  if (typeof user.sub !== "string" || user.sub === "") return '"user" needs the claim "sub", as text';
  if (!request) return undefined;
  if (!settings.apiServer?.auth?.jwt) return 'a request has a "user" only with settings.apiServer.auth.jwt';
  const hasToken = Object.keys(request.headers ?? {}).some((name) =>
    /^(?:authorization|x-api-key)$/i.test(name),
  );
  return hasToken ? 'a test takes "user" or a header with a token, but not both' : undefined;
}

/** A test sends a request, or runs an entry, or runs the target of a workflow that has no server. */
function mistakeInSubject({ request, entry, inputs, file }: SelfTest, host: AgentHost): string | undefined {
  if (file !== undefined && (request || entry !== undefined || !readsFile(host)))
    return '"file" is only for a workflow with settings.input.sources: [file]';
  if (request) {
    if (entry !== undefined || inputs) return 'a test takes "request", or "entry" and "inputs", but not both';
    if (!hasServer(host))
      return `"${host.plan.name}" has no server, so give the test "entry" or "inputs" instead of "request"`;
    return request.path.startsWith("/") ? undefined : "request.path must start with /";
  }
  if (entry !== undefined) return undefined;
  if (botOf(host.settings)) return 'the test of a bot needs the key "messages"';
  if (hasServer(host)) return 'the test needs the key "request" or "entry"';
  return host.plan.target === undefined ? 'the test needs the key "entry"' : undefined;
}
