import { testCases } from '../../../support/test-cases.js';
import * as cases from './expand-lce.cases.js';

testCases(cases);
