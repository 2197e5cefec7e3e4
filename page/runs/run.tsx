// One background run: how it stands, its approvals, its result and its steps.
import type { VNode } from "preact";
import { useContext, useEffect, useId, useRef, useState } from "preact/hooks";
import { CurrentUser } from "../agent.ts";
import { Block, Problem } from "../controls.tsx";
import { showData } from "../json.ts";
import { useRequest } from "../use-request.ts";
import {
  type Approval,
  pathOf,
  post,
  RUNS_ADDRESS,
  type Run,
  type Step,
  type Usage,
  useWatched,
} from "./api.ts";
import { Button, Paged, Status, Table, Time } from "./parts.tsx";

/** Sends a command for this run. Undefined while another is on its way. */
type Command = ((name: string, body?: object) => void) | undefined;

export function RunView({ runId }: { runId: string }): VNode {
  const { data: run, error, refresh } = useWatched<Run>(pathOf(runId), ({ endedAt }) => endedAt !== null);
  const request = useRequest();
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => heading.current?.focus(), []);
  const send: Command = (name, body = {}) =>
    void request.start(async () => {
      // After a refusal too: it usually means that someone else has changed the run.
      await post(`${pathOf(runId)}/${name}`, body).finally(refresh);
      // The button that was pressed is about to go, and would take the focus with it.
      heading.current?.focus();
    });
  return (
    <>
      <header>
        <h2 ref={heading} tabIndex={-1}>
          {run ? `Run of ${run.entry}` : "Run"}
        </h2>
        <a href={RUNS_ADDRESS}>All runs</a>
      </header>
      <div class="scroller">
        <Problem text={error ?? request.error} />
        {run && <Details run={run} command={request.status === "running" ? undefined : send} />}
      </div>
    </>
  );
}

function Details({ run, command }: { run: Run; command: Command }): VNode {
  const { error, steps } = run;
  const isOver = run.endedAt !== null;
  const isPending = ({ status }: Approval): number => Number(status === "pending");
  const approvals = run.approvals.toSorted((a, b) => isPending(b) - isPending(a));
  const cancel = (): void => {
    if (confirm("Cancel this run? It cannot be resumed.")) command?.("cancel");
  };
  return (
    <>
      <Facts run={run} />
      {!isOver && <Button onClick={command && cancel}>Cancel run</Button>}
      {error && <Problem text={`${error.code}: ${error.message}`} />}
      {run.status === "failed" && <Button onClick={command && (() => command("retry"))}>Retry</Button>}
      {"result" in run && <Block title="Result" text={showData(run.result)} />}
      {approvals.length > 0 && <h3 class="part">Approvals</h3>}
      <Paged name="approvals" items={approvals}>
        {(shown) =>
          shown.map((approval) => (
            <ApprovalCard key={approval.approvalId} approval={approval} command={command} />
          ))
        }
      </Paged>
      <h3 class="part">Steps</h3>
      {steps.length === 0 ? (
        <p class="muted">No step has finished.</p>
      ) : (
        <Paged name="steps" items={steps}>
          {(shown) => (
            <Table label="Steps" columns={["Step", "Action", "Status", "Took"]}>
              {shown.map(stepRow)}
            </Table>
          )}
        </Paged>
      )}
    </>
  );
}

function Facts({ run }: { run: Run }): VNode {
  const time = (label: string, at: string | null): VNode | null =>
    at === null ? null : (
      <>
        <dt>{label}</dt>
        <dd>
          <Time at={at} />
        </dd>
      </>
    );
  return (
    <dl class="facts">
      <dt>Status</dt>
      <dd aria-live="polite">
        <Status of={run.status} />
      </dd>
      <dt>Id</dt>
      <dd>
        <code>{run.runId}</code>
      </dd>
      {run.owner && (
        <>
          <dt>Started by</dt>
          <dd>{run.owner}</dd>
        </>
      )}
      {time("Created", run.createdAt)}
      {time("Waits until", run.wakeAt)}
      {time("Ended", run.endedAt)}
      <dt>Tokens</dt>
      <dd>{usageText(run.usage)}</dd>
    </dl>
  );
}

function ApprovalCard({ approval, command }: { approval: Approval; command: Command }): VNode {
  const { approvalId, status, message, data, expiresAt, answeredAt, by } = approval;
  const [comment, setComment] = useState("");
  const id = useId();
  // The agent takes a user's name from their token, and refuses any other.
  const answerer = useContext(CurrentUser) === undefined ? "page" : undefined;
  const isOpen = status === "pending";
  const answer = (name: string): (() => void) | undefined =>
    command && (() => command(name, { approvalId, comment, by: answerer }));
  return (
    <section class="approval" aria-labelledby={`${id}-message`}>
      <p id={`${id}-message`}>{message}</p>
      {data !== null && <pre>{showData(data)}</pre>}
      <p>
        <Status of={status} />{" "}
        <small>
          {isOpen && expiresAt && (
            <>
              until <Time at={expiresAt} />
            </>
          )}
          {by && answeredAt && (
            <>
              by {by}, <Time at={answeredAt} />
            </>
          )}
        </small>
      </p>
      {approval.comment && <p>{approval.comment}</p>}
      {isOpen && (
        <div class="field">
          <label for={id}>
            Comment <small>optional</small>
          </label>
          <textarea id={id} rows={1} onInput={({ currentTarget }) => setComment(currentTarget.value)} />
          <div class="toolbar">
            <Button class="primary" onClick={answer("approve")}>
              Approve
            </Button>
            <Button onClick={answer("reject")}>Reject</Button>
          </div>
        </div>
      )}
    </section>
  );
}

function stepRow({ path, action, status, durationMs, usage }: Step): VNode {
  return (
    <tr>
      <td>
        <code>{path}</code>
        {usage && <small>Tokens: {usageText(usage)}</small>}
      </td>
      <td>{action}</td>
      <td>
        <Status of={status} />
      </td>
      <td>
        {durationMs < 1000 ? `${Math.round(durationMs)}\u00a0ms` : `${(durationMs / 1000).toFixed(1)}\u00a0s`}
      </td>
    </tr>
  );
}

function usageText({ inputTokens, outputTokens, cachedTokens }: Usage): string {
  const cached = cachedTokens > 0 ? ` (${cachedTokens.toLocaleString()} cached)` : "";
  return `${inputTokens.toLocaleString()} in${cached}, ${outputTokens.toLocaleString()} out`;
}
