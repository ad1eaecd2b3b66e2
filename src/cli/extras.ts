/** What only some flags need. */
export { weightStatistics } from '../analysis/weight-statistics.js';
export { htmlReport } from '../report/html.js';
export { verify } from '../verify/verify.js';
