import { testCases } from '../../../support/test-cases.js';
import * as cases from './fuse-thresholds.cases.js';

testCases(cases);
