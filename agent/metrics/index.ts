export { diagnostics } from './diagnostics.ts'
export { type Counters, createMetrics, type LiveCounts, type Metrics } from './metrics.ts'
