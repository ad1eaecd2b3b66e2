import { testCases } from '../../../support/test-cases.js';
import * as cases from './widen-sub-byte-weights.cases.js';

testCases(cases);
