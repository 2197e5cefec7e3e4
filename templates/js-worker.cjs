// The thread in which `js` actions run, one at a time. src/actions/js/js-thread.ts is the other end.
// Values travel as JSON, with big integers kept exact and bytes attached.
const { AsyncLocalStorage } = require("node:async_hooks");
const { isBuiltin } = require("node:module");
const { setImmediate: nextTurn } = require("node:timers/promises");
const { types } = require("node:util");
const { parentPort, workerData } = require("node:worker_threads");
const { runInThisContext } = require("node:vm");

const { unread, nextClaim } = workerData;
const SCRIPT_NAME = "kdeps-script";
const MOST_COMPILED = 1000;
const MOST_UNREAD = 100;
/** The job that started the code that is running. A timer or a promise may outlive its job. */
const owners = new AsyncLocalStorage();
/** @type {Map<string, Function>} */
const compiled = new Map();

/** @param {string} name */
function requireBuiltIn(name) {
  if (isBuiltin(name)) return require(name);
  throw new Error(
    `Cannot require "${name}": only Node's own modules are there. To import files, use scriptFile`,
  );
}

/** @param {{ script?: string, file?: string }} job */
async function functionOf({ script = "", file }) {
  if (file) {
    const { default: exported } = await import(file);
    if (typeof exported === "function") return exported;
    throw new Error("The file must default-export a function");
  }
  if (!compiled.has(script)) {
    // set() can give a resource another script in every run.
    if (compiled.size >= MOST_COMPILED) compiled.clear();
    compiled.set(
      script,
      runInThisContext(`(async function (input, require) {${script}\n})`, { filename: SCRIPT_NAME }),
    );
  }
  return compiled.get(script);
}

/** @param {unknown} error @param {string | undefined} file */
function describe(error, file) {
  if (!(error instanceof Error)) return String(error);
  const name = file ?? SCRIPT_NAME;
  const line = /^:(\d+)/.exec(error.stack?.split(name)[1] ?? "")?.[1];
  const place = file ? ` of ${decodeURIComponent(file.slice(file.lastIndexOf("/") + 1))}` : "";
  return `${error.name}: ${error.message}${line ? ` (line ${line}${place})` : ""}`;
}

function fromParcel({ json, mark, attachments }) {
  // A reviver makes parsing several times slower, and only bytes and integers of 16 digits need one.
  if (attachments.length === 0 && !/\d{16}/.test(json)) return JSON.parse(json);
  return JSON.parse(json, (_key, value, context) => {
    if (typeof value === "string" && value.startsWith(mark))
      return Buffer.from(attachments[Number(value.slice(mark.length))].buffer);
    const isBig = typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context.source);
    return isBig ? BigInt(context.source) : value;
  });
}

function toParcel(result, mark) {
  const attachments = [];
  // Each is copied, since the script may keep its own.
  const attach = (bytes) => `${mark}${attachments.push(new Uint8Array(bytes)) - 1}`;
  function write(_key, value) {
    if (typeof value === "bigint") return JSON.rawJSON(String(value));
    if (typeof value !== "object") return value;
    if (types.isUint8Array(value)) return attach(value);
    if (types.isAnyArrayBuffer(value)) return attach(new Uint8Array(value));
    // JSON would make an empty object of each of these.
    if (types.isSet(value)) return [...value];
    if (types.isMap(value)) return Object.fromEntries(value);
    if (types.isPromise(value)) throw new Error("The result holds a promise. Await it, or use Promise.all");
    return value;
  }
  // It would turn a Buffer into a list of numbers before `write` saw it.
  const { toJSON } = Buffer.prototype;
  Buffer.prototype.toJSON = undefined;
  try {
    return { json: JSON.stringify(result, write) ?? "null", mark, attachments };
  } finally {
    Buffer.prototype.toJSON = toJSON;
  }
}

/** Sends what a script prints along with its result, so that none of it is still on its way when the run ends. */
function print(chunk, ...rest) {
  while (Atomics.load(unread, 0) >= MOST_UNREAD) Atomics.wait(unread, 0, MOST_UNREAD);
  Atomics.add(unread, 0, 1);
  parentPort.postMessage({ type: "printed", text: Buffer.from(chunk).toString() });
  if (typeof rest.at(-1) === "function") process.nextTick(rest.at(-1));
  return true;
}

/** An error that no script caught fails the job that caused it. If that job is over, no other is to blame. */
function reportStray(error) {
  const job = owners.getStore();
  const about = { error: describe(error, job?.file), actionId: job?.actionId };
  if (!job || job.isOver) parentPort.postMessage({ type: "late", ...about });
  else {
    job.isOver = true;
    parentPort.postMessage({ type: "failure", ...about, isStillRunning: true });
  }
}

/** @param {string} name A global function that takes a callback. */
function catchStraysOf(name) {
  const guarded = (callback) =>
    function (...args) {
      try {
        callback.apply(this, args);
      } catch (error) {
        reportStray(error);
      }
    };
  globalThis[name] = new Proxy(globalThis[name], {
    apply: (schedule, self, [callback, ...rest]) => schedule.call(self, guarded(callback), ...rest),
  });
}

/** Gives false if the script was failed while it still ran. The thread is then about to be ended. */
async function perform(job, input) {
  let message;
  try {
    const run = await functionOf(job);
    const result = await run(fromParcel(input), requireBuiltIn);
    message = { type: "result", result: toParcel(result, input.mark) };
  } catch (error) {
    message = { type: "failure", error: describe(error, job.file), isStillRunning: false };
  }
  if (job.isOver) return false;
  job.isOver = true;
  // A rejection that the script has just left behind is reported first, since the process may end with this run.
  await nextTurn();
  const { json, attachments } = message.result ?? {};
  if (attachments?.length === 0) parentPort.postMessage(json);
  else
    parentPort.postMessage(
      message,
      attachments?.map(({ buffer }) => buffer),
    );
  return true;
}

/** Each job after the first must be claimed by its number, since the main thread may have taken it back. */
async function performAll({ jobs, number }) {
  let next = number;
  for (const { input, ...job } of jobs) {
    if (!(await owners.run(job, perform, job, input))) return;
    const claim = next;
    next = (next + 1) | 0;
    const isLast = ((next - number) | 0) === jobs.length;
    if (isLast || Atomics.compareExchange(nextClaim, 0, claim, next) !== claim) return;
  }
}

const { exit } = process;
process.exit = (code) => {
  // By then the thread may be running another job.
  if (owners.getStore()?.isOver) throw new Error("process.exit() was called after the script had returned");
  exit(code);
};
process.stdout.write = print;
process.stderr.write = print;
if ("Deno" in globalThis) {
  // Deno forgets the job before it reports the error of such a callback.
  for (const name of ["setTimeout", "setInterval", "setImmediate", "queueMicrotask"]) catchStraysOf(name);
  // Deno's own console writes past those streams.
  globalThis.console = new (require("node:console").Console)(process.stdout, process.stderr);
}
process.on("uncaughtException", reportStray).on("unhandledRejection", reportStray);
parentPort.on("message", performAll);
parentPort.postMessage({ type: "ready" });
