// The process's own figures, under the names that Prometheus's client libraries give them.
import { readdirSync } from "node:fs";
import { buildInfo } from "../../platform/bundle/packs.ts";
import { counter, gauge, type Metric, type Sample } from "./text-format.ts";

export function processMetrics(): Metric[] {
  const { user, system } = process.cpuUsage();
  const { rss, heapUsed, heapTotal, external } = process.memoryUsage();
  const only = (value: number | undefined): Sample[] => (value === undefined ? [] : [[{}, value]]);
  return [
    gauge("kdeps_build_info", "The version of kdeps.", [[{ version: buildInfo.version }, 1]]),
    counter(
      "process_cpu_seconds_total",
      "CPU time of this process, without its children.",
      only((user + system) / 1e6),
    ),
    gauge("process_resident_memory_bytes", "Resident memory.", only(rss)),
    gauge(
      "process_start_time_seconds",
      "When the process started, since the epoch.",
      only(performance.timeOrigin / 1000),
    ),
    gauge("process_open_fds", "Open file descriptors.", only(openDescriptors())),
    gauge("nodejs_heap_size_used_bytes", "JavaScript heap in use.", only(heapUsed)),
    gauge("nodejs_heap_size_total_bytes", "JavaScript heap allocated.", only(heapTotal)),
    gauge("nodejs_external_memory_bytes", "Memory of buffers outside the heap.", only(external)),
    counter(
      "nodejs_eventloop_active_seconds_total",
      "Time that the event loop was busy.",
      only(performance.eventLoopUtilization().active / 1000),
    ),
  ];
}

/** Undefined on a system without /proc. */
function openDescriptors(): number | undefined {
  try {
    // Reading the folder takes one itself.
    return readdirSync("/proc/self/fd").length - 1;
  } catch {
    return undefined;
  }
}
