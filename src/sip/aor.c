#include "sip/aor.h"

#include "sip/escape.h"
#include "sip/uri.h"

bool aor_make(struct str uri_user, struct str domain, struct aor *aor)
{
    BUF_LOCAL(plain, AOR_SIZE);
    sip_put_unescaped(&plain, uri_user);

    struct buf out = buf_over(aor->text, sizeof aor->text);
    for (size_t i = 0; i < plain.len; i++) {
        char c = plain.data[i];
        if ((unsigned char)c <= ' ' || c == 0x7f || c == '%' || c == '@')
            sip_put_escaped_user(&out, (struct str){&c, 1});
        else
            buf_put_char(&out, c);
    }
    buf_put_char(&out, '@');
    buf_put_lower(&out, sip_host_trimmed(domain));
    buf_text(&out);
    return plain.len > 0 && domain.len > 0 && !plain.overflowed && !out.overflowed;
}
