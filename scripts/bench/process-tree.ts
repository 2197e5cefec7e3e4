// What a process and all its descendants cost, from /proc.
import { readdirSync, readFileSync } from "node:fs";
import { megabytes } from "./harness.ts";

/** The unit of the times in /proc, on every architecture that Node runs on. */
const TICKS_PER_SECOND = 100;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** The fields after the name, which may hold spaces. A process that has just ended has none. */
function statOf(pid: number): number[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    return stat
      .slice(stat.lastIndexOf(")") + 2)
      .split(" ")
      .map(Number);
  } catch {
    return [];
  }
}

function treeOf(root: number): number[] {
  const all = readdirSync("/proc").map(Number).filter(Number.isInteger);
  const parents = new Map(all.map((pid) => [pid, statOf(pid)[1]]));
  const below = (pid: number): number[] => [
    pid,
    ...all.filter((each) => parents.get(each) === pid).flatMap(below),
  ];
  return below(root);
}

/** User and system time so far, with that of children that have ended. */
export const treeCpuSeconds = (pid: number): number =>
  sum(treeOf(pid).flatMap((each) => statOf(each).slice(11, 15))) / TICKS_PER_SECOND;

export const treeMegabytes = (pid: number, field: "VmRSS" | "VmHWM" = "VmRSS"): number =>
  sum(treeOf(pid).map((each) => megabytes(each, field) || 0));
