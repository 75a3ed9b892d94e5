#include "site/numbering.h"
#include "support.h"

static const struct numbering berlin = {
    STR_INIT("49"), STR_INIT("00"), STR_INIT("0"), STR_INIT("30"), 0, 6};
static const struct numbering boston = {
    STR_INIT("1"), STR_INIT("011"), STR_INIT("1"), {NULL, 0}, 10, 6};
static const struct numbering rome = {
    STR_INIT("39"), STR_INIT("00"), STR_INIT(""), {NULL, 0}, 0, 6};
static const struct numbering nowhere = {0};

TEST(numbers_as_they_are_dialled)
{
    static const struct {
        const struct numbering *plan;
        const char *dialled, *e164;
    } rows[] = {
        {&berlin, "030 123456", "+4930123456"},
        {&berlin, "123456", "+4930123456"},
        {&berlin, "0044-20-7946-0000", "+442079460000"},
        {&berlin, "+49 (0) 89/123456;ext=7", "+4989123456"},
        {&berlin, "0044 (0) 20 7946 0000", "+442079460000"},
        {&berlin, "+490900123456", "+49900123456"},
        {&berlin, "00490900123456", "+49900123456"},
        {&berlin, "+39061234567", "+39061234567"},
        {&rome, "+39061234567", "+39061234567"},
        {&berlin, "4001", ""},
        {&berlin, "112", ""},
        {&berlin, "*21*030123456#", ""},
        {&berlin, "000123456", ""},
        {&berlin, "+1234567890123456", ""},
        {&boston, "(617) 555-0100", "+16175550100"},
        {&boston, "1.617.555.0100", "+16175550100"},
        {&boston, "0114930123456", "+4930123456"},
        {&boston, "5550100", ""},
        {&rome, "06 1234567", "+39061234567"},
        {&nowhere, "+15550100", "+15550100"},
        {&nowhere, "030123456", ""},
        {&nowhere, "+", ""},
        {&nowhere, "", ""},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        BUF_LOCAL(out, 32);
        bool is_number = numbering_put_e164(&out, rows[i].plan, str_from(rows[i].dialled));
        assert_for(rows[i].dialled, is_number == (rows[i].e164[0] != '\0'));
        assert_str(buf_str(&out), rows[i].e164);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_as_they_are_dialled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
