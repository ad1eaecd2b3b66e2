import { testCases } from '../../../support/test-cases.js';
import * as cases from './inline-expansions.cases.js';

testCases(cases);
