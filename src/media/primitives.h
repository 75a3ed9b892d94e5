/* Gives libsrtp OpenSSL's AES and HMAC in place of those that it was built with. Debian's are
 * NSS's, where a packet costs more the more calls there are. SRTP itself stays libsrtp's. */
#ifndef LIMEN_MEDIA_PRIMITIVES_H
#define LIMEN_MEDIA_PRIMITIVES_H

#include "base/str.h"

/* After srtp_init(). libsrtp tests each against its own vectors before it takes it. */
MUST_CHECK bool primitives_install(void);

#endif
