export { ContextualizerError, DataError, NotFoundError, UsageError } from './errors.js';
export { runDoctor, type DoctorOptions, type Finding } from './doctor/doctor.js';
export { registerFunctions } from './functions/register.js';
export { checkPipeline } from './pass/checks/check.js';
export type { Pipeline } from './definition/pipeline.js';
export { loadPipeline, loadPipelines } from './definition/load.js';
export { runPass } from './pass/pass.js';
export type { PassOptions } from './pass/options.js';
export type { PassReport } from './pass/report.js';
export { loadReport, type ReportDefinition } from './definition/report.js';
export { runReport, type AssetReport, type ReportChoice } from './reports/asset-report.js';
export { explainKey, type Explanation } from './inspect/explain.js';
export { timelineOf, type Timeline, type TimelineChoice } from './inspect/timeline/timeline.js';
export { describeLineage, type LineageEntry } from './inspect/lineage.js';
export type { Reason } from './status/reasons.js';
export { pipelineStatus, type PipelineStatus } from './status/status.js';
export type { Suggestion } from './review/suggester.js';
export {
  listUnmatched,
  pageOfUnmatched,
  type UnmatchedFilter,
  type UnmatchedPage,
  type UnmatchedValue,
} from './review/unmatched.js';
export { verifyPipeline, type Verification } from './inspect/verify.js';
export { decide, type DecisionReport, type DecisionSource } from './review/decide.js';
export { listDecisions, type Decision } from './review/list-decisions.js';
export type { DecisionRequest } from './review/proposal.js';
export { createRuntime, type RuntimeOptions } from './runtime/create-runtime.js';
export type { Logger, Runtime } from './runtime/runtime.js';
