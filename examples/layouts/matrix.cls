48 2 1
# drug placebo
drug placebo drug drug drug placebo drug placebo drug placebo drug drug drug drug drug placebo drug placebo placebo drug placebo placebo drug drug placebo drug placebo drug placebo placebo drug placebo drug drug placebo drug placebo drug placebo drug placebo placebo placebo placebo placebo drug placebo placebo
