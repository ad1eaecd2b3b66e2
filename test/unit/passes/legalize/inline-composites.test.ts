import { testCases } from '../../../support/test-cases.js';
import * as cases from './inline-composites.cases.js';

testCases(cases);
