// Hands our numbers to OpenTelemetry's serialiser, which writes Prometheus's text format.
import { PrometheusSerializer } from "@opentelemetry/exporter-prometheus";
import { DataPointType, type MetricData, type ResourceMetrics } from "@opentelemetry/sdk-metrics";
import { BOUNDARIES, type Durations, type Family, type Labels } from "./series.ts";

export type Metric = MetricData;
export type Sample = readonly [labels: Labels, value: number];

export const CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

// The serialiser reads these, but writes no timestamps.
const NO_TIMES = { startTime: [0, 0], endTime: [0, 0] };

function metric(
  name: string,
  description: string,
  kind: object,
  points: readonly (readonly [Labels, unknown])[],
): Metric {
  const dataPoints = points.map(([attributes, value]) => ({ ...NO_TIMES, attributes, value }));
  return { descriptor: { name, description, unit: "" }, ...kind, dataPoints } as unknown as Metric;
}

export function gauge(name: string, help: string, samples: readonly Sample[]): Metric {
  return metric(name, help, { dataPointType: DataPointType.GAUGE }, samples);
}

export function counter(name: string, help: string, samples: readonly Sample[]): Metric {
  return metric(name, help, { dataPointType: DataPointType.SUM, isMonotonic: true }, samples);
}

export function histogram(name: string, help: string, family: Family<Durations>): Metric {
  const points = family.all.map(({ labels, series: { counts, seconds } }) => {
    const count = counts.reduce((sum, each) => sum + each);
    return [labels, { count, sum: seconds, buckets: { boundaries: BOUNDARIES, counts } }] as const;
  });
  return metric(name, help, { dataPointType: DataPointType.HISTOGRAM }, points);
}

export function toText(metrics: readonly Metric[]): string {
  const [withoutTargetInfo, withoutScopeInfo] = [true, true];
  return new PrometheusSerializer(undefined, false, undefined, withoutTargetInfo, withoutScopeInfo).serialize(
    {
      resource: { attributes: {} } as ResourceMetrics["resource"],
      scopeMetrics: [
        { scope: { name: "kdeps" }, metrics: metrics.filter(({ dataPoints }) => dataPoints.length > 0) },
      ],
    },
  );
}
